"""A result's tables as a reader wants them: in words and symbols, and with even digits."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from calib.answers.answer import Answer
from calib.arrays import band
from calib.checks.identification import LOWER_LIMIT
from calib.inference.estimate import BATCHES, CHANCE, NOISE, PRIOR_OF, SCATTER
from calib.kinds.kind import Specimen, is_number
from calib.kinds.series import origins
from calib.mechanics.laws import BOND_STRENGTH
from calib.messages import Amount, Message, Name, key, say, title, words
from calib.report import sheets
from calib.report.notation import Notation, Strong
from calib.report.table import BY_ROW, Label, Numbers, Table, Unit, estimate, figures, six_figures, text_of
from calib.results.checking import Check
from calib.results.comparison import Comparison
from calib.results.features import Feature, features_of
from calib.results.result import Result
from calib.results.tables import POPULATION
from calib.study.study import Study
from calib.unknowns import ValueName

GROUPS = 4  # that stand side by side in the first table
SOURCES = {
    NOISE: "measurement noise and misfit",
    SCATTER: "scatter between specimens",
    BATCHES: "scatter between batches",
    CHANCE: "random crack pattern",
}
ABOUT_A_TEST = {
    "group": "Group",
    "origin": "Data",
    "read_at": "Slip read at",
    "failure": "Failure",
    "lower_limit": "Peak is only a lower limit",
}
VALUE = Label("Value", BY_ROW)
Row = dict[Any, Any]  # cells by their labels


def source_of_error(name: str, study: Study) -> str:
    """Each specimen may have its own error in an input, and they are named alike."""
    if name in study.uncertain_inputs:
        return words(study.names[name].key)
    if name.startswith(PRIOR_OF):
        return Message(PRIOR_OF, Name(name.removeprefix(PRIOR_OF)))
    return SOURCES.get(name, name)


class Tables:
    """Of one result."""

    def __init__(self, result: Result, notation: Notation) -> None:
        self.result = result
        self.study = result.study
        self.notation = notation
        self.data = f"{origins(self.study.series)} data"
        self.interval = Label(f"95 % {'credible' if result.chain else 'confidence'} interval", BY_ROW)

    # The fitted values

    def headline(self, most: int, with_sources: bool = True) -> list[Table]:
        """The values that were asked for, with their meanings and the main source of each one's uncertainty."""
        study = self.study
        what = "Medians of the parameters over the specimens" if self.result.is_campaign else "Fitted parameters"
        if len(study.groups) > 1 and study.law_table.fitted:
            shared = [name for regression in study.law_table.regressions.values() for name in regression.unknowns]
            rows = [
                self._value(name) | {"Meaning": self.notation.meaning(name, {}), "Remark": self._remark(name)}
                for name in shared
            ]
            through_all = Table.of_rows(f"The coefficients that all groups share, from {self.data}.", rows)
            return [self._by_group(what, most), *([through_all] if rows else [])]
        asked = [name for name in self.result.values if study.unknowns[study.names[name]].asked]
        names = asked or list(self.result.values)
        rows = [
            self._value(name)
            | {
                "Meaning": self.notation.meaning(name, self.result.held),
                "Largest share of the variance": self._largest_share(name) if with_sources else "",
                "Remark": self._remark(name),
            }
            for name in names
        ]
        rows += self._features()
        more = f" The other {len(rows) - most} follow under Parameters." if len(rows) > most else ""
        return [Table.of_rows(f"{what}, from {self.data}.{more}", rows[:most])]

    def _value(self, name: str) -> Row:
        value, interval = estimate(*self.result.parameters.loc[name, ["value", "low", "high"]])
        return {"Parameter": key(name), VALUE: value, self.interval: interval, "Unit": Unit(self.study.unit_of(name))}

    def _remark(self, name: str) -> Message:
        """A parameter's note, which may name another."""
        row = self.result.parameters.loc[name]
        pieces = re.split(r"(\w+)", row["note"])
        note = Message(*(Name(piece) if piece in self.study.law.parameters else piece for piece in pieces))
        if row["identified"]:
            return note
        says_more = row["note"] not in ("", "not identified")
        return Message(Strong("not determined"), *([": ", note] if says_more else []))

    def _largest_share(self, name: str) -> str:
        budget = self.result.budget[self.result.budget["parameter"] == name]
        if budget.empty:
            return ""
        sources = budget["source"].map(lambda source: source_of_error(source, self.study))
        shares = budget["share"].groupby(sources).sum()
        return Message(shares.idxmax(), f", {100 * shares.max():.0f}\u00a0%")

    def _features(self, *, with_meanings: bool = True) -> list[Row]:
        """What the tests fix of the law's curve, beside its parameters."""
        known = features_of(self.study)
        fitted = {self.notation.meaning(name, self.result.held) for name in self.result.values}
        rows = []
        for row in self.result.features.itertuples():
            if known[row.Index].meaning in fitted and not self.study.law_table.regressions:
                continue  # a spline's level may be the stress at a standard slip
            value, interval = estimate(row.value, row.low, row.high)
            cells: Row = {"Parameter": key(row.Index), VALUE: value, self.interval: interval, "Unit": Unit(row.unit)}
            rows.append(cells | {"Meaning": known[row.Index].meaning if with_meanings else ""})
        return rows

    def _by_group(self, what: str, most: int) -> Table:
        """A few groups stand side by side. More each have a row, with fewer values."""
        study = self.study
        known = features_of(study)
        about = {}  # the unit and the meaning, by key
        for name in (name for name in study.law_table.fitted if name in study.law.named_parameters):
            about[name] = Feature(study.unit_of(name), self.notation.meaning(name, self.result.held))
        about |= {name.key: feature for name, feature in known.items() if name in self.result.features.index}
        rows = []
        if len(study.groups) <= GROUPS:
            for name, (unit, meaning) in list(about.items())[:most]:
                row: Row = {"Parameter": Label(key(name), unit)}
                row |= {Label(f"Group {group}", BY_ROW): self._of_group(name, group) for group in study.groups}
                rows.append(row | {"Meaning": meaning})
        else:
            most = GROUPS
            first = sorted(about, key=lambda name: name != BOND_STRENGTH)[:most]
            for group in study.groups:
                values: Row = {Label(key(name), about[name].unit): self._of_group(name, group) for name in first}
                rows.append({"Group": group, **values})
        more = " Further ones follow under Parameters." if len(about) > most else ""
        intervals = f", each with its {self.interval.name}" if self.result.method != "dm" else ""
        by_trend = (
            " A value that follows a covariate is given at the group's mean of that."
            if study.law_table.regressions
            else ""
        )
        return Table.of_rows(f"{what} of each group{intervals}, from {self.data}.{by_trend}{more}", rows)

    def _of_group(self, key: str, group: str) -> Numbers | None:
        """With its interval. None for a value that this group does not have, or that its tests do not fix."""
        name = ValueName(key, owner=group)
        is_identified = True
        if regression := self.study.law_table.regressions.get(key):
            law = self.result.calibrated
            ends = band(regression.value(law.draws, law.typical(group))) if law.draws else ()
            value, interval = estimate(regression.value(law.values, law.typical(group)), *ends)
        else:
            table = self.result.parameters if name in self.result.values else self.result.features
            if name not in table.index:
                return None
            row = table.loc[name]
            value, interval = estimate(row["value"], row["low"], row["high"])
            is_identified = row.get("identified", True)
            if row.get("note") == LOWER_LIMIT:
                return value._replace(template="above {}")
        if not is_identified:
            return value._replace(template="{} (not determined)")
        return Numbers("{} ({} to {})", value.values + interval.values, value.digits) if interval else value

    def parameters(self) -> Table:
        has_one_group = len(self.study.groups) == 1
        rows = []
        for name in self.result.values:
            meaning = self.notation.meaning(name, self.result.held) if has_one_group else ""
            rows.append(self._value(name) | {"Remark": self._remark(name), "Meaning": meaning})
        features = self._features(with_meanings=has_one_group)
        follows = ", and what follows from them" if features else ""
        caption = f"All fitted parameters of the {self.study.law.called}{follows}, from {self.data}."
        return Table.of_rows(caption, rows + features)

    def combinations(self) -> Table:
        rows = []
        for row in self.result.derived.drop(self.result.features.index).itertuples():
            value, interval = estimate(row.value, row.low, row.high)
            cells: Row = {"Quantity": key(row.Index), VALUE: value, self.interval: interval}
            rows.append(cells | {"Unit": "from N, mm and MPa", "Meaning": "determined, though its parts are not"})
        return Table.of_rows(f"Quantities that follow from the parameters, from {self.data}.", rows)

    def search(self) -> Table:
        rows = [
            {
                "Parameter": Label(key(row.Index), self.study.unit_of(row.Index)),
                Label("Search range", BY_ROW): Numbers("{} to {}", (row.min, row.max), ".3g"),
                "Prior, in N, mm and MPa": None if self.result.method == "dm" else row.prior,
                "Interval found by": row.interval,
            }
            for row in self.result.parameters.itertuples()
        ]
        return Table.of_rows("The range within which each parameter was sought, and its prior.", rows)

    def minima(self) -> Table:
        costs = {"chi_square_above_best": "Chi-square above the best", "dm": key("d_m")}
        rows = []
        for rank, values in enumerate(self.result.minima.to_dict("records"), 1):
            row: Row = {"Minimum": rank}
            for name, value in values.items():
                row[costs.get(name) or Label(key(name), self.study.unit_of(name))] = value
            rows.append(row)
        return Table.of_rows("The separate minima that the search found, the best first.", rows)

    def inputs(self) -> Table:
        rows = []
        for row in self.result.inputs.itertuples():
            fitted, interval = estimate(row.fitted, row.low, row.high)
            rows.append(
                {
                    "Input": key(row.Index),
                    VALUE: Numbers("{}", (row.value,), ".5g"),
                    Label("Standard deviation", BY_ROW): Numbers("{}", (row.sd,), ".2g"),
                    "Unit": Unit(row.unit),
                    "Basis": row.basis,
                    Label("Fitted", BY_ROW): fitted,
                    self.interval: interval,
                }
            )
        caption = (
            "The inputs that are not taken as exact. Specimens with the same value share its error. Where the records"
            " say something about an input, it is fitted with this standard deviation as its prior."
        )
        return Table.of_rows(caption, rows)

    # A campaign

    def is_of_the_shape(self, name: str) -> bool:
        """Whether it is a parameter of the law other than its strength. The name may be a group's, or a ratio's."""
        law = self.study.law
        return name.rpartition(".")[2] in set(law.parameters) - {*law.usual_parameters[:1], BOND_STRENGTH}

    def ratios(self, main_only: bool = False) -> Table:
        all_ratios = list(self.result.ratios.itertuples())
        main = [row for row in all_ratios if not self.is_of_the_shape(row.Index)]
        rows = []
        for row in main if main_only and main else all_ratios:
            value, interval = estimate(row.value, row.low, row.high)
            rows.append({"Ratio": key(row.Index), VALUE: value, self.interval: interval, "Groups differ": row.differs})
        caption = (
            f"Ratios of the parameters between groups, from {self.data}. Two groups differ if the interval still"
            " excludes 1 after Bonferroni's correction for the number of pairs."
        )
        return Table.of_rows(caption, rows)

    def scatter(self, main_only: bool = False) -> Table:
        """A characteristic value is given only for a strength, since a low slip or exponent is not on the safe side."""
        population = self.result.population.reindex(columns=POPULATION)
        is_shape = np.array([self.is_of_the_shape(name) for name in population.index], bool)
        population["floor_applied"] = population["floor_applied"].astype(object).mask(is_shape)
        population = population[~is_shape] if main_only and not is_shape.all() else population
        rows = [self._scatter_of(row) for row in population.itertuples()]
        caption = f"Scatter between specimens, from {self.data}. CoV is the coefficient of variation"
        if self.result.method == "dm":
            return Table.of_rows(f"{caption}.", rows)
        if population["cov_batches"].notna().any():
            caption += " within a batch"
        caption += ", estimated from all groups together" if len(self.study.groups) > 1 else ""
        caption += (
            ". A new specimen falls below the 5 % (characteristic) value with a"
            " probability of 5 %, and within the prediction interval with 95 %."
        )
        if any(row.floor_applied is True for row in population.itertuples()):
            caption += " EN 1990, Annex D, takes the CoV as at least 10 %; its value is given where that matters."
        return Table.of_rows(caption, rows)

    def _scatter_of(self, row: Any) -> Row:
        median, interval = estimate(row.median, row.next_low, row.next_high)
        characteristic, _ = estimate(row.characteristic, row.next_low, row.next_high)
        by_code, _ = estimate(row.characteristic_en1990, row.next_low, row.next_high)
        cov = f"{100 * row.cov:.1f}" if row.cov >= 0 else ""
        if cov and row.cov_low >= 0:
            highest = f"{100 * row.cov_high:.1f}" if row.cov_high < 1 else "over 100"
            cov += f" ({100 * row.cov_low:.1f} to {highest})"
        return {
            "Parameter": Label(key(row.Index), self.study.unit_of(row.Index) or row.unit),
            "Specimens": int(row.specimens),
            Label("Median", BY_ROW): median,
            "CoV [%]": figures(cov),
            "CoV between batches [%]": 100.0 * row.cov_batches,
            Label("5 % value", BY_ROW): None if self.is_of_the_shape(row.Index) else characteristic,
            Label("By EN 1990", BY_ROW): by_code if row.floor_applied is True else None,
            Label("95 % prediction interval", BY_ROW): interval,
            "Remark": row.note,
        }

    def own_values(self) -> Table:
        data = {specimen.name: origins(specimen.series) for specimen in self.study.tested}
        rows: dict[str, Row] = {}
        for row in self.result.specimens.itertuples():
            name, parameter = row.Index
            cells = rows.setdefault(name, {"Specimen": name, "Group": row.group, "Data": data[name]})
            cells[Label(key(parameter), row.unit)] = float(row.value)
        return Table.of_rows("The parameters of each specimen. The workbook has their intervals.", rows.values())

    # The tests

    def series(self) -> Table:
        rows = []
        for series in self.study.series:
            metrics = self.result.metrics["series"][series.name]
            rows.append(
                {
                    "Specimen": series.specimen,
                    "Measurement": series.label,
                    "Data": series.origin,
                    "Points": metrics["points"],
                    "RMS residual": figures(self.notation.amount(Amount(metrics["rms"], ".3g", metrics["unit"]))),
                    "Mean error [%]": 100 * (metrics["mean_relative_error"] or math.nan),
                    "Largest error [%]": 100 * (metrics["dm"] or math.nan),
                    "Source": series.source,
                }
            )
        caption = "How closely the model meets each series. Errors are relative to the measured values."
        return Table.of_rows(caption, rows)

    def _test_value(self, name: str) -> Label:
        """Of one of the numbers that are read from a test's record."""
        unit = sheets.units_of_tests(self.result)[name]
        if not name.startswith("tau_"):
            return Label(title(name), unit)
        slip, _, end = name.removeprefix("tau_").partition("_")
        return Label(say("Stress at {slip:g mm}{end}", slip=float(slip), end=", loaded end" if end else ""), unit)

    def tests(self) -> Table:
        labels = {name: ABOUT_A_TEST.get(name) or self._test_value(name) for name in self.result.tests}
        rows = [
            {"Specimen": specimen} | {labels[name]: value for name, value in values.items()}
            for specimen, values in self.result.tests.to_dict("index").items()
        ]
        caption = (
            "Values read from each record, without a model. Each stress is the force over the bonded area, at the peak"
            " or at the slips of EN 10080 and ASTM D7913. Any stated stretch of the rig is taken off a loaded-end slip."
        )
        return Table.of_rows(caption, rows)

    def tests_by_group(self) -> Table:
        rows: dict[str, Row] = {}
        for group, name, count, mean, cov in sheets.means_of_tests(self.result):
            row = rows.setdefault(name, {"Value": self._test_value(name)})
            column = Label("All" if group == "all" else f"Group {group}", BY_ROW)
            row[column] = Numbers(f"{{}} ({cov:.0f} %, n = {count})", (mean,), (mean,))
        caption = (
            f"The mean of the average bond stresses that were read from the {self.data}, with its coefficient of"
            " variation and the number of tests. A peak that is only a lower limit is left out."
        )
        return Table.of_rows(caption, rows.values())

    def specimens(self) -> tuple[Table, Table]:
        """What all have in common, and what differs."""
        geometry = self.study.geometry
        described = geometry.drop(columns="assumed").to_dict("index")
        rows = []
        for specimen in self.study.tested:
            row: Row = {Label("Specimen"): specimen.name}
            for name, value in described[specimen.name].items():
                row[Label(title(name), geometry.attrs["units"].get(name, ""))] = self._size(specimen, name, value)
            rows.append(row)
        common = {label: cell for label, cell in rows[0].items() if all(row.get(label) == cell for row in rows)}
        alike = [{"Property": label, VALUE: cell} for label, cell in common.items() if text_of(cell)]
        unlike = [{label: cell for label, cell in row.items() if label not in common} for row in rows]
        caption = "What the specimens have in common." if len(rows) > 1 else "The specimen."
        return Table.of_rows(caption, alike), Table.of_rows("What differs between the specimens.", unlike, six_figures)

    def _size(self, specimen: Specimen, name: str, value: Any) -> Any:
        if name in specimen.asked:
            return "fitted"
        if name == "kind":
            return specimen.kind.form.nouns[0]
        if not is_number(value):
            return value
        if math.isnan(value):
            return None
        template = "{} (assumed)" if name in specimen.assumed else "{}"
        return Numbers(template, (value,), ".4g" if self.notation.units.is_us else ".6g")


def of_answer(answer: Answer, caption: str) -> Table:
    rows = []
    for source, values in answer.table.to_dict("index").items():
        row: Row = {"Source": source}
        for name, value in values.items():
            if name in ("low", "width_low") and not math.isnan(value):
                high, share = (values["high"], 95) if name == "low" else (values["width_high"], 90)
                row[Label(f"{share} % interval", "mm")] = Numbers("{} to {}", (value, high), (value,))
            elif name in sheets.OF_ANSWERS and not name.endswith(("low", "high")):
                length = figures(sheets.NO_LENGTH) if value == np.inf else value
                row[Label(sheets.OF_ANSWERS[name].capitalize(), "mm")] = length
        rows.append(row | {"Level": values["level"]})
    return Table.of_rows(caption, rows)


def of_check(checked: Check) -> Table:
    """The error of a single value is the size of its bias, and is not repeated."""
    rows = []
    for row, series in zip(checked.table.itertuples(), checked.law.study.series, strict=True):
        cells: Row = {"Specimen": row.specimen, "Quantity": series.label, "Data": row.origin}
        if math.isnan(row.measured):
            cells["Error [%]"] = Numbers("{}", (100 * row.error,), ".1f")
        else:
            scale, unit = (1e-3, "kN") if series.unit == "N" else (1.0, series.unit)
            predicted, interval = estimate(*np.array([row.predicted, row.low, row.high]) * scale)
            cells["Quantity"] = Label(series.label, unit)
            cells[Label("Measured", BY_ROW)] = Numbers("{}", (row.measured * scale,), ".3g")
            with_band = (
                Numbers("{} ({} to {})", predicted.values + interval.values, predicted.digits) if interval else None
            )
            cells[Label("Predicted (90 % band)", BY_ROW)] = with_band or predicted
        cells["Bias [%]"] = Numbers("{}", (100 * row.bias,), ".1f")
        cells["Within the band [%]"] = None if math.isnan(row.within_band) else round(100 * row.within_band)
        rows.append(cells | {"Remark": "was fitted" if row.was_fitted else ""})
    caption = (
        "Each test beside its prediction. The error is the RMS of the prediction less the test, and the bias is the"
        " mean of that, both relative to the test."
    )
    return Table.of_rows(caption, rows)


def ranking(compared: Comparison, notation: Notation) -> Table:
    rows = []
    for row in compared.table.itertuples():
        result = compared.results[row.Index]
        rms = "" if pd.isna(row.rms) else notation.amount(Amount(row.rms, ".3g", result.metrics["unit"]))
        rows.append(
            {
                "Law": result.study.law.called.removesuffix(" law"),
                "Parameters": int(row.parameters),
                "Not determined": int(row.unidentified),
                "ΔAICc": figures(f"{row.delta_aicc:.1f}"),
                "RMS residual": figures(rms),
                "Error [%]": 100 * row.error,
                "Cross-validation error [%]": 100 * row.held_out_error,
            }
        )
    caption = (
        f"The laws on the same {origins(notation.study.series)} data, best first. ΔAICc is the corrected Akaike"
        " information criterion above that of the best law. The error is each series' RMS residual over its RMS value,"
        " averaged; for cross-validation, each specimen in turn is predicted from the others."
    )
    return Table.of_rows(caption, rows)
