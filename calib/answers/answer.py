"""What the answers share: a table by source, sentences, and the checks of how far they reach beyond the tests."""

import html
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.checks.identification import VALUE
from calib.findings import Finding, FindingType, Notice, clause, notices
from calib.kinds.kind import Specimen
from calib.kinds.series import origins
from calib.mechanics.law import Bond
from calib.messages import Message, say
from calib.results.result import Result

CALIBRATED = "calibrated"
RESEARCH = "The calibrated values are research results, not design values: they hold no safety factor."
NEAR = 1.05  # a value within this factor of the tested ones is no extrapolation
BEYOND_SLIPS = FindingType(
    "extrapolated",
    "This answer is an extrapolation: it needs the law up to a slip of {slip:.3g mm}, but the tests end at"
    " {tested:.3g mm}. Tests that reach larger slips would confirm it.",
)
BEYOND_TESTS = FindingType(
    "extrapolated",
    "This answer is an extrapolation: it is for {key!k} = {value:g {unit}}, but the tests had {tested}. The law"
    " {follows}.",
)
TESTED = clause("{high:.4g {unit}}"), clause("{low:.4g ~{unit}} to {high:.4g {unit}}")
NEVER_GIVEN = FindingType(
    "extrapolated", "The tests do not state their {key!k}, so their law may not hold for {value:g {unit}}."
)
RESTS_ON_HELD = FindingType("held", "This answer depends on parameters that the tests did not determine: {values}.")
OF_THE_FIT = FindingType(
    "fit", "The fit that this law comes from had warnings. Read them before you quote this answer."
)


@dataclass(frozen=True, eq=False)
class Answer:
    """Everything is in N, mm and MPa."""

    result: Result
    table: pd.DataFrame  # a row for the calibrated law, and one for each code
    headline: str
    notes: list[str]
    findings: list[Finding]
    inputs: dict[str, Any]

    @property
    def warnings(self) -> list[Notice]:
        return notices(self.findings)

    @property
    def lines(self) -> list[str]:
        return [*self.notes, *(f"Warning: {notice.message}" for notice in self.warnings)]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json. A length that is infinite or not known is None."""
        return {
            "headline": self.headline,
            "table": json.loads(self.table.to_json(orient="index")),
            "inputs": self.inputs,
            "notes": [*map(str, self.notes)],
            "warnings": [{"code": code, "message": str(message)} for code, message in self.warnings],
        }

    def __repr__(self) -> str:
        return "\n".join([self.headline, self.table.to_string(float_format="{:.4g}".format, na_rep=""), *self.lines])

    def _repr_html_(self) -> str:
        lines = "".join(f"<li>{html.escape(line)}</li>" for line in self.lines)
        table = self.table.to_html(float_format="{:.4g}".format, na_rep="")
        return f"<p>{html.escape(self.headline)}</p>{table}<ul>{lines}</ul>"


def about_the_law(result: Result, specimen: Specimen, given: Mapping[str, Any]) -> Iterator[str]:
    study = result.study
    group = f" of group {specimen.group}" if specimen.group else ""
    source = "was fitted to" if study.law_table.fitted else "was held in a fit to"
    yield f"The {study.law.called}{group} {source} {origins(study.series)} data. {RESEARCH}"
    if study.law_table.fitted and result.statements.held:
        yield Message(result.statements.held, " The interval takes these as exact.")
    for name, value in result.calibrated.covariates(specimen).items():
        if name not in given:
            text = "The law depends on {name!k}, which was not given. The tests' geometric mean is used:"
            text += " {value:.4g {unit}}."
            yield say(text, name=name, value=value, unit=_unit(specimen, name))


def _unit(specimen: Specimen, key: str) -> str:
    return specimen.kind.numbers[key].unit if key in specimen.kind.numbers else ""


def beyond_the_tests(result: Result, specimen: Specimen, given: Mapping[str, float]) -> Iterator[Finding]:
    """A law that follows a covariate runs through all groups. Any other is known only from its own."""
    study = result.study
    for key, value in given.items():
        follows, unit = key in study.covariates, _unit(specimen, key)
        members = study.tested if follows else study.groups[specimen.group]
        tested = [size for s in members if (size := s.covariates.get(key) or s.size(key))]
        if not tested:
            yield NEVER_GIVEN(key=key, value=value, unit=unit)
        elif not min(tested) / NEAR <= value <= max(tested) * NEAR:
            span = TESTED[int(min(tested) < max(tested))](low=min(tested), high=max(tested), unit=unit)
            how = "continues the trend of the tests" if follows else "does not change with it"
            yield BEYOND_TESTS(key=key, tested=span, value=value, follows=how, unit=unit)
    if codes := dict.fromkeys(finding.code for finding in result.findings):
        yield OF_THE_FIT(codes)


def beyond_the_slips(result: Result, specimen: Specimen, slip: float) -> Iterator[Finding]:
    """With the law's values that shape it out there, and that the tests left open."""
    law, study = result.calibrated, result.study
    tested = study.largest_slip(law.values, law.specimen_values, specimen.group)
    if not slip > NEAR * tested:
        return
    yield BEYOND_SLIPS(slip=slip, tested=tested)
    bond = law.median(specimen)
    terms = {key: study.law_table.predictors[key].terms(specimen) for key in study.law_table.fitted}
    held = [n for n in study.law.parameters if n not in terms and _shapes(bond, n, tested, slip)]
    loose = [n for n in terms if not result.parameters["identified"][terms[n].level] and not terms[n].slopes]
    names = [n for n in study.law.parameters if n in loose or (n in held and not _is_a_scale(bond, n, terms))]
    if names:
        values = [VALUE(name, value=float(bond.values[name]), unit=study.unit_of(name)) for name in names]
        yield RESTS_ON_HELD(names, values=values)


def _shapes(bond: Bond, name: str, low: float, high: float) -> bool:
    """Whether a value has a say in the law between these slips."""
    slips = np.linspace(low, high, 20)
    changed = bond.law(**{**bond.values, name: 0.95 * bond.values[name]})
    return not np.allclose(changed.stress(slips), bond.stress(slips), rtol=1e-3)


def _is_a_scale(bond: Bond, name: str, fitted: Mapping[str, Any]) -> bool:
    """A held slip of a law without corners, such as the power law's u1, only says where its fitted stress is quoted."""
    return bool(fitted) and not len(bond.corners) and bond.law.parameters[name].unit == "mm"
