"""The kinds of specimen by name."""

from calib.kinds.beam import BeamKind
from calib.kinds.double_pullout import DoublePulloutKind
from calib.kinds.hinged_beam import HingedBeamKind
from calib.kinds.kind import Kind
from calib.kinds.local import LocalKind
from calib.kinds.pullout import PulloutKind
from calib.kinds.tie.fixed_cracking import TieKind

BUILT_IN: tuple[Kind, ...] = TieKind(), PulloutKind(), DoublePulloutKind(), HingedBeamKind(), BeamKind(), LocalKind()
KINDS: dict[str, Kind] = {kind.name: kind for kind in BUILT_IN}  # `calib.kind` adds a user's own
COMMONEST = PulloutKind.name
