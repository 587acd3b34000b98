"""The first screen of a report: what was tested, the law, the fit, the values and the verdict."""

import re
from collections.abc import Iterator

from calib.answers.anchorage import Anchorage, anchorage
from calib.errors import InputError
from calib.kinds.series import origins
from calib.messages import Message, counted, joined, listing, say
from calib.report.document import Block, Equation, Paragraph
from calib.report.methods import counted_specimens
from calib.report.notation import Formula, Strong
from calib.report.style import Plot
from calib.report.table import Table, Unit, estimate, text_of
from calib.report.tables import Tables
from calib.results.result import Result
from calib.results.verdict import by_cause, verdict

ROWS = 9  # of its table
SIZES = ("bar_diameter", "bond_length", "length", "span")  # that say most about a specimen


def blocks(result: Result, shown: Tables, headline: list[Table], figure: Plot) -> Iterator[Block]:
    yield Paragraph(joined([tested(result), _the_law(result, shown)]))
    regressions = [
        [Formula(law.formula(result.values)), "in N, mm and MPa", ""]
        for law in result.study.law_table.regressions.values()
    ]
    if rows := equation(result, shown) + regressions:
        yield Equation(rows)
    yield figure
    yield from headline
    if effects := result.statements.effects:
        yield Paragraph(joined(effects))
    if result.study.document.get("anchorage"):
        yield Paragraph(_anchorage(result))
    yield Paragraph(Message(Strong("Verdict. "), verdict(result)), "verdict")
    count = len(by_cause(result.findings))
    warned = f"Read the {counted(count, 'warning').removeprefix('1 ')} below before you quote a number."
    said = result.statements
    advice = result.advice.message if result.advice and result.advice.message not in verdict(result) else ""
    lines = [said.splitting, said.weakening, said.held, said.scatter, advice, warned if count else ""]
    yield Paragraph(joined(filter(None, lines)), "quiet")


def tested(result: Result) -> Message:
    study, sizes, others = result.study, [], len(result.study.specimens) - len(result.study.tested)
    specimens = counted_specimens(study)
    for name in SIZES:
        known = [s.size(name, result.values) for s in study.tested if name in s.given and name in s.kind.numbers]
        if known and min(known) < max(known):
            text = "{name!k} {low:.4g ~mm} " + ("and" if len({*known}) == 2 else "to") + " {high:.4g mm}"
            sizes.append(say(text, name=name, low=min(known), high=max(known)))
        elif known:
            sizes.append(say("{name!k} {size:.4g mm}", name=name, size=known[0]))
    measurements = listing(dict.fromkeys(re.sub(r" \(\d+\)$", "", series.label) for series in study.series))
    return say(
        "{specimens}{groups}{sizes}, with {origin} data on {measurements}.{others}",
        others=f" The study has {others} more, not fitted here." if others else "",
        specimens=specimens,
        groups=f" in {len(study.groups)} groups" if len(study.groups) > 1 else "",
        sizes=Message(" (", joined(sizes, ", "), ")") if sizes else "",
        origin=Message(Strong(origins(study.series))),
        measurements=measurements,
    )


def _the_law(result: Result, shown: Tables) -> Message:
    study = result.study
    text = "The calibrated law is the {law}" if study.law_table.fitted else "The {law} was held, and not fitted"
    if not study.law.pieces:
        return say(text + ".", law=study.law.called)
    stress = "bond flow" if study.law_table.is_flow else "bond stress"
    text += ", with the {stress} {tau} in {unit} and the slip {s} in {length}:"
    symbols = {"tau": Message(Formula("τ")), "s": Message(Formula("s"))}
    units = shown.notation.units
    unit = text_of(Unit(units.unit(study.law_table.stress_unit)))
    return say(
        text, law=study.law.called, stress=stress, unit=unit, length="inches" if units.is_us else "mm", **symbols
    )


def equation(result: Result, shown: Tables) -> list[list[str]]:
    """Each piece in symbols; and with its values, if all specimens share one law."""
    study, values = result.study, {}
    if len(study.groups) == 1 and not study.covariates and not study.law.varies_with_x:
        for name, value in result.calibrated.median(result.calibrated.typical()).values.items():
            factor = shown.notation.units.factor(study.unit_of(name))
            if name in result.values:
                rounded, _ = estimate(value, *result.parameters.loc[name, ["low", "high"]])
                values[name] = str(rounded.times(factor))
            else:
                values[name] = f"{float(value) * factor:.4g}"

    def filled(formula: str) -> str:
        return re.sub(r"[A-Za-z]\w*", lambda name: values.get(name[0], name[0]), formula).replace("*", " × ")

    return [
        [
            Formula(f"τ = {formula}"),
            Formula(f"= {filled(formula)}" if values else ""),
            Formula(f"for {filled(where)}" if where else ""),
        ]
        for formula, where in study.law.pieces
    ]


def _anchorage(result: Result) -> Message:
    """For the bar that the study names."""
    try:
        answer: Anchorage = anchorage(result, **result.study.document["anchorage"])
    except InputError as error:
        return say("No anchorage length can be given. {error}", error=error)
    codes = {finding.code for finding in answer.findings}
    caveats = ["it has no safety factor"]
    if "splitting" in codes:
        caveats.append("holds only for the tests' cover" if answer.specimen.splitting else "leaves out splitting")
    if codes & {"extrapolated", "held", "no_peak", "hardening", "lower_limit"}:
        caveats.append("reaches beyond the tests")
    return Message(Strong("Anchorage. "), answer.headline, f" This is no design value: {listing(caveats)}.")
