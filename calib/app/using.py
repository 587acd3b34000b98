"""What a calibrated law means for a member that the user enters. The answer is found in a worker."""

from pathlib import Path
from typing import Any

from calib import api
from calib.app import keeping
from calib.app.grid import FACTOR
from calib.app.question import ANCHORAGE, CHECK, CRACKS, EXPORT, Question
from calib.app.running import Report
from calib.errors import InputError
from calib.files import write
from calib.messages import listing, title, with_unit
from calib.study.build import build
from calib.study.loading import descriptions
from calib.study.sheets.specimen_sheet import typed_amount
from calib.study.study import Study

FIELDS = {
    ANCHORAGE: ("bar_diameter", "stress", "free_slip", "fc", "Es", "fy", "fu", "cover", "side_cover", "spacing"),
    CRACKS: ("bar_diameter", "stress", "bars", "length", "width", "height", "ft", "Ec", "fc", "cover"),
    CHECK: (),
    EXPORT: ("bar_diameter", "element_length"),
}
NEEDED = {ANCHORAGE: ("bar_diameter", "stress"), CRACKS: ("stress",), EXPORT: ()}
INVITATIONS = {
    ANCHORAGE: "Enter the bar's diameter and its stress, and press Calculate. With a cover, splitting is checked too.",
    CRACKS: "Enter the bar stress at a crack, and press Calculate. What you leave empty is as in the tested ties.",
    CHECK: "Choose tests that the law was not fitted to, and press Calculate. Law can leave some out for this.",
    EXPORT: "Choose a program. Springs need the bar's diameter and the length of bar that each of them stands for.",
}
UNITS = dict.fromkeys(("stress", "fc", "Es", "fy", "fu", "ft", "Ec"), "MPa") | {"bars": ""}  # the others are in mm
# Keys whose usual titles would not say enough here.
TITLES = {"stress": "Bar stress", "free_slip": "Free-end slip limit", "spacing": "Clear spacing"}
FORMATS = {
    "opensees": ("OpenSees", "bond.tcl"),
    "abaqus": ("Abaqus", "bond.inp"),
    "ansys": ("Ansys", "bond.mac"),
    "table": ("A table", "bond.csv"),
    "latex": ("LaTeX: tables and methods", "paper.tex"),
    "docx": ("Word: the report", "report.docx"),
}


def fields(question: Question, covariates: list[str]) -> list[str]:
    """The topic's own, and one for each further covariate that the law follows."""
    own = FIELDS[question.topic]
    return [*own, *(FACTOR + name for name in covariates if own and name not in own)]


def tests_to_check(report: Report) -> dict[str, str]:
    """Those that were left out, earlier work by its folder, and the built-in campaigns by their names."""
    left_out = {"": f"Left out here: {listing(report.plan.left_out)}"} if report.plan.left_out else {}
    earlier = {folder: name for folder, name in keeping.earlier().items() if Path(folder) != report.plan.folder.parent}
    return left_out | earlier | {name: document.about.title for name, document in descriptions().items()}


def _tests(report: Report, against: str) -> Study:
    """Their own law is of no account, and may not suit them without the other specimens."""
    if against not in tests_to_check(report):
        raise InputError("Choose the tests.")
    if against in descriptions():
        return api.load(against)
    source = keeping.reopened(Path(against)).plan.source() if against else report.plan.source()
    return build(source.edited(specimens=None if against else report.plan.left_out).with_tables(law={"name": "linear"}))


def _name(key: str) -> str:
    return TITLES.get(key) or title(key.removeprefix(FACTOR))


def _unit(key: str) -> str:
    return "" if key.startswith(FACTOR) else UNITS.get(key, "mm")


def label(key: str) -> str:
    return with_unit(_name(key), _unit(key))


def answer(report: Report, question: Question, out: Path) -> tuple[Path, Path | None]:
    """A page with the answer or with an export's warnings, and the exported file if there is one."""
    if question.topic == CHECK:
        return api.save(api.check(report.results, _tests(report, question.against)), out), None
    given: dict[str, Any] = {"group": question.group or None}
    for key in fields(question, report.covariates):
        if text := question.cells.get(key, "").strip():
            try:
                given[key] = typed_amount(text, _unit(key))
            except InputError as error:
                raise InputError(f"{_name(key)}: {error}") from None
        elif key in NEEDED[question.topic]:
            raise InputError(f"Enter the {_name(key).lower()}.")
    factors = {key.removeprefix(FACTOR): given.pop(key) for key in list(given) if key.startswith(FACTOR)}
    if question.topic == ANCHORAGE:
        return api.save(api.anchorage(report.results, **given, **factors), out), None
    if question.topic == CRACKS:
        return api.save(api.cracks(report.results, **given, factors=factors), out), None

    from calib.report.rendering import export_page

    result = api.reopen(report.results)
    file = out / FORMATS[question.to][1]
    options = {} if question.to in ("latex", "docx") else given | {"covariates": factors}
    text = api.export(result, question.to, file, **options)
    write(out, {"export.html": export_page(result, file.name, text.warnings)})
    return out / "export.html", file
