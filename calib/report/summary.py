"""The first screen of a report: what was tested, the law, the fit, the values and the verdict."""

import re
from collections.abc import Iterator

from calib.answers.anchorage import Anchorage, anchorage_of
from calib.errors import InputError
from calib.fitting.diagnostics.verdict import by_cause, verdict
from calib.fitting.result import Result
from calib.messages import Message, counted, joined, listing, say
from calib.report.document import Block, Equation, Paragraph, Table
from calib.report.notation import Formula, Strong
from calib.report.readable import Tables
from calib.report.style import Plot
from calib.study.series import origins

ROWS = 7  # of its table
SIZES = ("bar_diameter", "bond_length", "length", "span")  # that say most about a specimen


def blocks(result: Result, shown: Tables, headline: Table, figure: Plot) -> Iterator[Block]:
    yield Paragraph(joined([tested(result), _the_law(result, shown)]))
    powers = [
        [Formula(law.formula(result.values)), "in N, mm and MPa", ""] for law in result.study.law_table.powers.values()
    ]
    if rows := equation(result, shown) + powers:
        yield Equation(rows)
    yield figure
    yield headline
    if result.study.document.get("anchorage"):
        yield Paragraph(_anchorage(result))
    yield Paragraph(Message(Strong("Verdict. "), verdict(result)), "verdict")
    count = len(by_cause(result.findings))
    warned = f"Read the {counted(count, 'warning').removeprefix('1 ')} below before you quote a number."
    yield Paragraph(joined(filter(None, [result.held_line, result.scatter_line, warned if count else ""])), "quiet")


def tested(result: Result) -> Message:
    study, sizes, others = result.study, [], len(result.study.specimens) - len(result.study.active)
    specimens = listing(f"{len(own)} {kind.nouns[len(own) > 1]}" for kind, own in study.by_kind)
    for name in SIZES:
        known = [s.size(name, result.values) for s, _ in study.active if name in s.given and name in s.kind.numbers]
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
    units = {"unit": shown.unit(study.law_table.stress_unit), "length": "inches" if shown.notation.us else "mm"}
    return say(text, law=study.law.called, stress=stress, **symbols, **units)


def equation(result: Result, shown: Tables) -> list[list[str]]:
    """Each piece in symbols; and with its values, if all specimens share one law."""
    study, values = result.study, {}
    if len(study.groups) == 1 and not study.covariates and not study.law.varies_with_x:
        for name, value in result._law.median(result._law.typical()).values.items():
            row = result.parameters.loc[name] if name in result.values else None
            scaled = float(value) * shown.notation.factor(unit := study.unit_of(name))
            values[name] = f"{scaled:.4g}" if row is None else shown.estimate(value, row["low"], row["high"], unit)[0]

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
        answer: Anchorage = anchorage_of(result, **result.study.document["anchorage"])
    except InputError as error:
        return say("No anchorage length can be given. {error}", error=error)
    codes = {finding.code for finding in answer.findings}
    caveats = ["it has no safety factor", *(["leaves out splitting"] if "splitting" in codes else [])]
    if codes & {"extrapolated", "held", "no_peak"}:
        caveats.append("reaches beyond the tests")
    return Message(Strong("Anchorage. "), answer.headline, f" This is no design value: {listing(caveats)}.")
