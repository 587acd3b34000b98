"""The kinds of specimen. Each owns all that is particular to it, and only this registry lists them."""

from calib.study.kinds.beam import BeamKind
from calib.study.kinds.double_pullout import DoublePulloutKind
from calib.study.kinds.hinged_beam import HingedBeamKind
from calib.study.kinds.kind import Kind
from calib.study.kinds.local import LocalKind
from calib.study.kinds.pullout import PulloutKind
from calib.study.kinds.tie.fixed_cracking import TieKind

BUILT_IN: tuple[Kind, ...] = TieKind(), PulloutKind(), DoublePulloutKind(), HingedBeamKind(), BeamKind(), LocalKind()
KINDS: dict[str, Kind] = {kind.name: kind for kind in BUILT_IN}  # `calib.kind` adds a user's own
COMMONEST = PulloutKind.name
