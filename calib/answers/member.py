"""A bar that is to be anchored, and the lengths that the design codes give it within their own limits."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from calib.data.options import Strict, within
from calib.findings import Finding, FindingType, clause
from calib.mechanics.codes import aci318, en1992_2004, en1992_2023, model_code_2010, scope

MODEL_CODE = "Model Code 2010"
SCOPES = {
    "EN 1992-1-1:2004": scope.EN_1992_2004,
    "EN 1992-1-1:2023": scope.EN_1992_2023,
    MODEL_CODE: scope.MODEL_CODE_2010,
    "ACI 318-19": scope.ACI_318_19,
}
ASSUMED_COVER = 2.0  # bar diameters, for the codes alone
MARGIN = 8.0  # MPa: the mean strength less the characteristic or specified one

OUT_OF_SCOPE = FindingType(
    "code_limits", "No value is given by {subjects}, since this member is out of scope: {reasons}."
)
NOT_STEEL = clause("a bar with {key!k} = {value:.0f MPa} is not of steel")
TOO_LARGE = clause("{key!k} is {value:.4g {unit}}, and may be {limit:g {unit}} at most")
TOO_SMALL = clause("{key!k} is {value:.4g {unit}}, and must be {limit:g {unit}} at least")
OUTSIDE_COVERS = OUT_OF_SCOPE.reworded(
    "The Model Code's formulas rest on tests with a cover of 0.5 to 3.5 bar diameters, and a ratio of the covers up to"
    " 5. This member lies outside those limits."
)
SPLITTING_OUT_OF_SCOPE = OUT_OF_SCOPE.reworded(
    "The splitting stress is the Model Code's all the same, so the length with splitting is only a rough guide."
)


class CodeLength(NamedTuple):
    length: float  # mm; NaN outside the code's scope
    level: str  # of safety


class Member(Strict):
    """A straight bar, and the concrete around it. In mm and MPa."""

    bar_diameter: Annotated[float, within("mm", 0.5, 150)]
    stress: Annotated[float, within("MPa", 1, 5000)]
    Es: Annotated[float, within("MPa", 1e4, 1e6)]
    free_slip: Annotated[float, within("mm", 0, 50)] | None = None
    fc: Annotated[float, within("MPa", 10, 300)] | None = None
    cover: Annotated[float, within("mm", 1, 1e4)] | None = None
    side_cover: Annotated[float, within("mm", 1, 1e4)] | None = None
    spacing: Annotated[float, within("mm", 1, 1e4)] | None = None
    K_tr: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    bond: Literal["good", "other"] = "good"

    @property
    def covers(self) -> tuple[float, float]:
        """The Model Code's c_min and c_max."""
        cover = self.cover or ASSUMED_COVER * self.bar_diameter
        sideways = [self.side_cover or cover, *([self.spacing / 2] if self.spacing else [])]
        return min(cover, *sideways), max(sideways)

    @property
    def splitting_stress(self) -> float | None:
        if self.cover is None or self.fc is None:
            return None
        return model_code_2010.tau_bu_split(self.bar_diameter, self.fc, *self.covers, self.K_tr, self.bond == "good")

    def by_codes(self, stress: float) -> dict[str, CodeLength]:
        """For this bar stress. Without the concrete's strength there are none."""
        if self.fc is None:
            return {}
        fc = self.fc
        f_ck = fc - MARGIN
        d = self.bar_diameter
        c_min, c_max = self.covers
        good = self.bond == "good"
        formulas = (
            lambda: en1992_2004.l_bd(stress, d, f_ck, c_min, good),
            lambda: en1992_2023.l_bd(stress, d, f_ck, c_min, good, self.K_tr),
            lambda: model_code_2010.l_b(stress, d, fc, c_min, c_max, self.K_tr),
            lambda: aci318.l_d(stress, d, f_ck, c_min + d / 2, 40 * self.K_tr * d, top=not good),
        )
        lengths = {}
        for code, formula in zip(SCOPES, formulas, strict=True):
            length = math.nan if self._beyond(code, stress) else formula()
            lengths[code] = CodeLength(length, "mean" if code == MODEL_CODE else "design")
        return lengths

    def _beyond(self, code: str, stress: float) -> list[Finding]:
        """The reasons for which a code does not cover this member."""
        assert self.fc
        sizes = {"Es": self.Es, "fc": self.fc, "bar_diameter": self.bar_diameter, "stress": stress}
        exceeded = SCOPES[code].exceeded(**sizes)
        if "Es" in exceeded:
            return [NOT_STEEL(key="Es", value=self.Es)]
        reasons = []
        for key, (low, high) in exceeded.items():
            sentence, limit = (TOO_SMALL, low) if sizes[key] < low else (TOO_LARGE, high)
            reasons.append(
                sentence(key=key, value=sizes[key], limit=limit, unit="mm" if key == "bar_diameter" else "MPa")
            )
        return reasons

    def code_limits(self) -> Iterator[Finding]:
        """Codes that leave this member out for the same reasons are named together."""
        if self.fc is None:
            return
        by_reasons: dict[tuple[Finding, ...], list[str]] = {}
        for code in SCOPES:
            if reasons := self._beyond(code, self.stress):
                by_reasons.setdefault(tuple(reasons), []).append(code)
        for shared, codes in by_reasons.items():
            yield OUT_OF_SCOPE(codes, reasons=list(shared))
        if self.cover and self._beyond(MODEL_CODE, self.stress):
            yield SPLITTING_OUT_OF_SCOPE()
        elif self.cover and not model_code_2010.covers_within_limits(self.bar_diameter, *self.covers):
            yield OUTSIDE_COVERS()
