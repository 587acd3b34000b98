"""A slot is a curve that a built-in campaign lacks. Here its paper is recognised, and a digitized curve is checked."""

from pathlib import Path
from typing import NamedTuple

from calib import api
from calib.checks.study import reading_warnings
from calib.data.figure import captions, picture
from calib.data.formats import contents
from calib.errors import InputError
from calib.files import set_aside, write
from calib.kinds.kind import Specimen
from calib.messages import on_page
from calib.study.loading import descriptions, own_curves
from calib.study.schema import Missing

TITLES = {
    "Croce, Formichi and Landi (2022)": "Experimental assessment and numerical modeling of the bond-slip correlation",
    "Elfgren and Noghabai (2001)": "Tension of reinforced concrete prisms",
    "Karinski, Yankelevsky and Feldgun (2022)": "Bi-linear bond-slip modelling for 1-D tension stiffening behavior",
    "Tan et al. (2018)": "Experimental and theoretical investigation of crack width calculation methods",
    "Tan et al. (2020)": "Analytical calculation model for predicting cracking behavior of reinforced concrete ties",
    "Wu, Wang and Liu": "Analytical solution for fracture analysis of lightly reinforced concrete beams",
    "Zabulionis et al. (2012)": "Influence of bond parameters on deformation behaviour of reinforced concrete ties",
}
HARDENING = 1.5  # the largest ratio of a reinforcing bar's strength to its yield stress that goes unquestioned
USUAL_YIELD = 600.0  # MPa: on the high side, for a specimen that states none
WIDEST_CRACK = 5.0  # mm


class Paper(NamedTuple):
    file: Path
    pages: dict[str, int | None]  # of each figure's caption, where the text has it
    is_recognised: bool  # by its title, and not only by where it was dropped


def all_slots() -> dict[str, Missing]:
    return {slot.name: slot for document in descriptions().values() for slot in document.missing}


def campaign_of(slot: Missing) -> str:
    return next(name for name, document in descriptions().items() if slot in document.missing)


def source_of(slot: Missing) -> str:
    return f"{slot.paper}, {slot.figure}"


def file_of(slot: Missing) -> Path:
    return own_curves() / f"{slot.name}.csv"


def papers_in(file: Path, expected: str = "") -> dict[str, Paper]:
    """The paper whose title the PDF has. One of several pages that has none of them is taken for the `expected`."""
    raw = contents(file)
    if not raw.startswith(picture.PDF):
        return {}
    texts = picture.texts(raw, file.name)
    recognised = [paper for paper, title in TITLES.items() if captions.has_title(title, texts)]
    found = {}
    for paper in recognised or ([expected] if expected and texts[1:] else []):
        figures = {slot.figure for slot in all_slots().values() if slot.paper == paper}
        found[paper] = Paper(file, {one: captions.page_of(one, texts) for one in figures}, bool(recognised))
    return found


def questions(slot: Missing, csv: bytes, scratch: Path) -> list[str]:
    """What speaks against this curve being that specimen's. It is read as its campaign would read it."""
    write(scratch, {f"{slot.name}.csv": csv})
    try:
        study = api.load(campaign_of(slot), data=scratch, specimens=[slot.specimen])
    except InputError as error:
        return [on_page(error)]
    specimen = next(one for one in study.specimens if one.name == slot.specimen)
    in_reading = [on_page(finding) for finding in reading_warnings(study) if slot.name in finding.message]
    return [*_beyond(specimen, scratch / f"{slot.name}.csv"), *in_reading]


def _beyond(specimen: Specimen, file: Path) -> list[str]:
    """In the whole table, since a campaign leaves out what lies past the yielding of the bar."""
    largest = api.read(file).table.max(numeric_only=True)
    found = []
    under_the_force = specimen.kind.bar_stress(specimen.model, largest.get("force", 0.0))
    stress = max(under_the_force or 0, largest.get("steel_stress", 0))
    if stress > HARDENING * (specimen.size("fy") or USUAL_YIELD):
        found.append(f"The bar's stress would reach {stress:.0f} MPa, which is beyond its strength.")
    if largest.get("crack_width", 0) > WIDEST_CRACK:
        found.append(f"A crack would be {largest['crack_width']:.3g} mm wide.")
    return found


def empty(slot: Missing) -> None:
    """Its file stays in the folder, under a name that no campaign looks for."""
    file = file_of(slot)
    set_aside(file.rename(file.with_name(f"emptied {file.name}")))
