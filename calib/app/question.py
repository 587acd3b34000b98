"""What is asked of a calibrated law."""

from dataclasses import dataclass, field

ANCHORAGE, CRACKS, CHECK, EXPORT = "Anchorage", "Cracks", "Check", "Export"


@dataclass
class Question:
    topic: str = ANCHORAGE
    group: str = ""
    to: str = "opensees"  # the program that an export is for
    cells: dict[str, str] = field(default_factory=dict)  # as they were typed
    against: str = ""  # the tests of a check; by default those that were left out
