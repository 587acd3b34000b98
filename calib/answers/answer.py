"""What the answers share: a table by source, and the sentences that say what they rest on."""

import html
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from calib.findings import Finding, FindingType, Notice, notices
from calib.kinds.kind import Specimen
from calib.kinds.series import origins
from calib.messages import Message, say
from calib.results.result import Result

CALIBRATED = "calibrated"
RESEARCH = "The calibrated values are research results, not design values: they hold no safety factor."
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
    group: str = field(default="", kw_only=True)  # whose law it is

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
            text = "The law depends on {name!k}, which was not given. The tests' {mean} is used: {value:.4g {unit}}."
            yield say(
                text, name=name, mean=study.mean_of(name, specimen.group), value=value, unit=_unit(specimen, name)
            )


def _unit(specimen: Specimen, key: str) -> str:
    return specimen.kind.numbers[key].unit if key in specimen.kind.numbers else ""


def of_the_fit(result: Result) -> list[Finding]:
    codes = dict.fromkeys(finding.code for finding in result.findings)
    return [OF_THE_FIT(codes)] if codes else []
