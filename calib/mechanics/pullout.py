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
    support: Literal["loaded_end", "far_end"] = "loaded_end"

    def check(self) -> None:
        super().check()
        if self.support == "far_end" and self.Ec is None:
            raise InputError(say("`support` matters only if the concrete strains. Give `concrete_area` and `Ec` too."))
