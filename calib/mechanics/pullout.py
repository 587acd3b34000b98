"""The pull-out test: a bar drawn from a block."""

from dataclasses import dataclass
from typing import Literal

from calib.errors import InputError
from calib.mechanics.embedded import COMPLIANCE, EmbeddedBar
from calib.mechanics.specimen import BARE_LENGTH, Number
from calib.messages import say


@dataclass(frozen=True, kw_only=True)
class Pullout(EmbeddedBar):
    bare_length: Number = BARE_LENGTH(0.0)
    compliance: Number = COMPLIANCE(0.0)
    shortening: bool = False
    """Whether the bar ends inside the concrete, so that the bonded length falls as it slips."""
    support: Literal["loaded_end", "far_end"] = "loaded_end"
    """Where the concrete is held. At the far end it is in tension, as in a beam-end test."""

    def check(self) -> None:
        super().check()
        if self.support == "far_end" and self.Ec is None:
            raise InputError(say("`support` matters only if the concrete strains. Give `concrete_area` and `Ec` too."))
