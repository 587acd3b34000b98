"""The kinds of specimen: what each can be compared with, and what it predicts. To add one, list its module here."""

from calib.study.kinds import beam, local, pullout, tie
from calib.study.kinds.kind import Kind

KINDS: dict[str, Kind] = {"tie": tie.KIND, "pullout": pullout.KIND, "beam": beam.KIND, "local": local.KIND}
