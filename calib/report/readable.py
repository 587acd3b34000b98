"""A result's tables as a reader wants them: in words and symbols, in the reader's units, and with even digits."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from calib.answers.answer import Answer
from calib.fitting.comparison import Comparison
from calib.fitting.result import POPULATION, Result
from calib.fitting.uncertainty.budget import PRIOR_OF
from calib.messages import Amount, Message, Name, key, number, say, title, words
from calib.report import tables
from calib.report.document import Table
from calib.report.notation import Notation, Strong, decimals, fixed
from calib.study.series import origins
from calib.study.source import label
from calib.study.study import Study

NAN = float("nan")
SOURCES = {
    "noise": "measurement noise and misfit",
    "scatter": "scatter between specimens",
    "batches": "scatter between batches",
    "crack pattern": "random crack pattern",
}


def table(caption: str, rows: Iterable[dict[str, Any]], exact: bool = False) -> Table:
    """From rows by their headers. Empty columns are left out, and numbers get the same decimals down a column."""
    rows, header, columns, numeric = list(rows), [], [], []
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name) for row in rows]
        floats = [abs(cell) for cell in cells if isinstance(cell, float) and 0 < abs(cell) < np.inf]
        places = None if exact or not floats else decimals(float(np.median(floats)))
        if any(texts := [_cell(cell, places) for cell in cells]):
            header.append(name)
            columns.append(texts)
            numeric.append(any(isinstance(cell, Figures | float) or type(cell) is int for cell in cells))
    return Table(caption, header, [list(row) for row in zip(*columns, strict=True)], numeric)


class Figures(str):
    """Numbers that are already written out. They are aligned as numbers."""


def _cell(cell: Any, places: int | None) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return "" if np.isnan(cell) else number(cell, ".6g") if places is None else fixed(cell, max(places, 0))
    return "" if cell is None else cell if isinstance(cell, str) else str(cell)


def source_of_error(name: str, study: Study) -> str:
    """Each specimen may have its own error in an input, and they are named alike."""
    if name in study.uncertain:
        return words(study.uncertain[name].key)
    return (
        Message(PRIOR_OF, Name(name.removeprefix(PRIOR_OF))) if name.startswith(PRIOR_OF) else SOURCES.get(name, name)
    )


class Tables:
    """Of one result."""

    def __init__(self, result: Result, notation: Notation) -> None:
        self.result, self.study, self.notation = result, result.study, notation
        self.data = f"{origins(self.study.series)} data"
        self.interval = f"95 % {'credible' if result.chain else 'confidence'} interval"

    def headed(self, name: str, unit: str) -> Message:
        """A column's header with its unit."""
        return Message(name, *([" [", self.unit(unit), "]"] if unit else []))

    def unit(self, unit: str) -> str:
        return self.notation.unit(unit).replace("^2", "²").replace("^3", "³")

    def estimate(self, value: float, low: float, high: float, unit: str) -> tuple[Figures, Figures]:
        """A value and its interval, with the digits that the interval calls for."""
        value, low, high = (one * self.notation.factor(unit) for one in (value, low, high))
        places = decimals(value, low, high)
        ends = f"{fixed(low, places)} to {fixed(high, places)}" if high >= low else ""
        return Figures(fixed(value, places)), Figures(ends)

    def remark(self, note: str) -> Message:
        """A parameter's note, which may name another."""
        return Message(
            *(Name(word) if word in self.study.law.parameters else word for word in re.split(r"(\w+)", note))
        )

    def _parameter(self, name: str) -> dict[str, Any]:
        row, unit = self.result.parameters.loc[name], self.study.unit_of(name)
        value, ends = self.estimate(row["value"], row["low"], row["high"], unit)
        note = self.remark(row["note"]) if row["identified"] else Message(Strong("not determined"))
        if not row["identified"] and row["note"] not in ("", "not identified"):
            note = Message(note, ": ", self.remark(row["note"]))
        return {"Parameter": key(name), "Value": value, self.interval: ends, "Unit": self.unit(unit), "Remark": note}

    def headline(self, most: int) -> Table:
        """The values that were asked for, with their meanings."""
        study, result = self.study, self.result
        names = [name for name in result.values if not study.unknowns[name].implied] or list(result.values)
        medians = "Medians of the parameters over the specimens" if result._own else "Fitted parameters"
        if len(study.groups) > 1 and not study.law_table.powers and study.law_table.fitted:
            return self._by_group(medians, most)
        rows = []
        for name in names[:most]:
            row = self._parameter(name) | {"Meaning": self.notation.meaning(name, result.held)}
            budget = result.budget[result.budget["parameter"] == name]
            if len(budget):
                sources = budget["source"].map(lambda source: source_of_error(source, study))
                shares = budget["share"].groupby(sources).sum()
                row["Largest share of the variance"] = Message(shares.idxmax(), f", {100 * shares.max():.0f}\u00a0%")
            rows.append(row | {"Remark": row.pop("Remark")})
        more = f" The other {len(names) - most} follow under Parameters." if len(names) > most else ""
        return table(f"{medians}, from {self.data}.{more}", rows)

    def _by_group(self, medians: str, most: int) -> Table:
        study, rows, groups = self.study, [], list(self.study.groups)[:4]
        for name in study.law_table.fitted[:most]:
            row: dict[str, Any] = {"Parameter": self.headed(key(name), study.unit_of(name))}
            for group in groups:
                own = self._parameter(label(group, name))
                known = self.result.parameters["identified"][label(group, name)]
                about = own[self.interval] if known else "not determined"
                row[f"Group {group}"] = Figures(own["Value"] + (f" ({about})" if about else ""))
            rows.append(row | {"Meaning": self.notation.meaning(name, self.result.held)})
        more = (
            " Further ones follow under Parameters." if len(groups) * len(rows) < len(study.law_table.unknowns) else ""
        )
        intervals = f", each with its {self.interval}" if self.result.method != "dm" else ""
        return table(f"{medians} of each group{intervals}, from {self.data}.{more}", rows)

    def parameters(self) -> Table:
        rows = [self._parameter(name) for name in self.result.values]
        for row, name in zip(rows, self.result.values, strict=True):
            row["Meaning"] = self.notation.meaning(name, self.result.held) if len(self.study.groups) == 1 else ""
        return table(f"All fitted parameters of the {self.study.law.called}, from {self.data}.", rows)

    def combinations(self) -> Table:
        rows = []
        for row in self.result.derived.itertuples():
            is_energy = row.Index.endswith("fracture_energy")
            unit = ("N" if self.study.law_table.is_flow else "N/mm") * is_energy
            value, ends = self.estimate(row.value, row.low, row.high, unit)
            meaning = "fracture energy: the area under the law" if is_energy else "determined, though its parts are not"
            cells = key(row.Index), value, ends, self.unit(unit) or "from N, mm and MPa", meaning
            rows.append(dict(zip(("Quantity", "Value", self.interval, "Unit", "Meaning"), cells, strict=True)))
        return table(f"Quantities that follow from the parameters, from {self.data}.", rows)

    def ratios(self) -> Table:
        rows = []
        for row in self.result.ratios.itertuples():
            value, ends = self.estimate(row.value, row.low, row.high, "")
            rows.append({"Ratio": key(row.Index), "Value": value, self.interval: ends, "Groups differ": row.differs})
        caption = (
            f"Ratios of the parameters between groups, from {self.data}. Two groups differ if the interval still"
            " excludes 1 after Bonferroni's correction for the number of pairs."
        )
        return table(caption, rows)

    def scatter(self) -> Table:
        rows, population = [], self.result.population.reindex(columns=POPULATION)
        for row in population.itertuples():
            unit = self.study.unit_of(row.Index) or row.unit
            median, ends = self.estimate(row.median, row.next_low, row.next_high, unit)
            low, by_code = (
                self.estimate(one, row.next_low, row.next_high, unit)[0]
                for one in (row.characteristic, row.characteristic_en1990)
            )
            high = f"{100 * row.cov_high:.1f}" if row.cov_high < 1 else "over 100"
            cov = f"{100 * row.cov:.1f}" + (f" ({100 * row.cov_low:.1f} to {high})" if row.cov_low >= 0 else "")
            rows.append(
                {"Parameter": self.headed(key(row.Index), unit), "Specimens": int(row.specimens), "Median": median}
                | {"CoV [%]": Figures(cov * (row.cov >= 0)), "CoV between batches [%]": 100.0 * row.cov_batches}
                | {"5 % value": low, "By EN 1990": by_code if row.floor_applied is True else None}
                | {"95 % prediction interval": ends, "Remark": row.note}
            )
        caption = f"Scatter between specimens, from {self.data}. CoV is the coefficient of variation"
        if self.result.method == "dm":
            return table(f"{caption}.", rows)
        if population["cov_batches"].notna().any():
            caption += " within a batch"
        caption += (
            ", estimated from all groups together. A new specimen falls below the 5 % (characteristic) value with a"
            " probability of 5 %, and within the prediction interval with 95 %."
        )
        if any(row["By EN 1990"] for row in rows):
            caption += " EN 1990, Annex D, takes the CoV as at least 10 %; its value is given where that matters."
        return table(caption, rows)

    def own_values(self) -> Table:
        rows, data = dict[str, dict[str, Any]](), {s.name: origins(own) for s, own in self.study.active}
        for row in self.result.specimens.itertuples():
            name, parameter = row.Index
            about = {"Specimen": name, "Group": row.group, "Data": data[name]}
            value = float(row.value * self.notation.factor(row.unit))
            rows.setdefault(name, about)[self.headed(key(parameter), row.unit)] = value
        return table("The parameters of each specimen. The workbook has their intervals.", rows.values())

    def inputs(self) -> Table:
        rows = []
        for row in self.result.inputs.itertuples():
            factor = self.notation.factor(row.unit)
            fitted, ends = self.estimate(row.fitted, row.low, row.high, row.unit)
            given, sd = (Figures(number(one * factor, form)) for one, form in ((row.value, ".5g"), (row.sd, ".2g")))
            rows.append(
                {"Input": key(row.Index), "Value": given, "Standard deviation": sd, "Unit": self.unit(row.unit)}
                | {"Basis": row.basis, "Fitted": fitted, self.interval: ends}
            )
        caption = (
            "The inputs that are not taken as exact. Specimens with the same value share its error. Where the records"
            " say something about an input, it is fitted with this standard deviation as its prior."
        )
        return table(caption, rows)

    def series(self) -> Table:
        rows = []
        for series in self.study.series:
            found = self.result.metrics["series"][series.name]
            rms = Figures(self.notation.amount(Amount(found["rms"], ".3g", found["unit"])))
            mean, largest = (100 * (found[name] or NAN) for name in ("mean_relative_error", "dm"))
            rows.append(
                {"Specimen": series.specimen, "Measurement": series.label, "Data": series.origin}
                | {"Points": found["points"], "RMS residual": rms}
                | {"Mean error [%]": mean, "Largest error [%]": largest, "Source": series.source}
            )
        return table("How closely the model meets each series. Errors are relative to the measured values.", rows)

    def _test_value(self, name: str) -> tuple[Message, float]:
        """The header of one of the tests' own numbers, and the factor to the reader's unit."""
        unit = "mm" if name == "slip_at_peak" else self.study.law_table.stress_unit
        text = title(name)
        if name.startswith("tau_"):
            slip, _, end = name.removeprefix("tau_").partition("_")
            text = say("Stress at {slip:g mm}{end}", slip=float(slip), end=", loaded end" if end else "")
        return self.headed(text, unit), self.notation.factor(unit)

    def tests(self) -> Table:
        about = {"group": "Group", "origin": "Data", "read_at": "Slip read at", "failure": "Failure"}
        about["lower_limit"] = "Peak is only a lower limit"
        rows = []
        for specimen, values in self.result.tests.to_dict("index").items():
            row: dict[str, Any] = {"Specimen": specimen}
            for name, value in values.items():
                header, factor = (about[name], None) if name in about else self._test_value(name)
                row[header] = value * factor if factor else value if value == value else None
            rows.append(row)
        caption = (
            "Values read from each record, without a model. Each stress is the force over the bonded area, at the peak"
            " or at the slips of EN 10080 and ASTM D7913. Any stated stretch of the rig is taken off a loaded-end slip."
        )
        return table(caption, rows)

    def tests_by_group(self) -> Table:
        rows: dict[str, dict[str, Any]] = {}
        for group, name, count, mean, cov in tables.tests_by_group(self.result).itertuples(index=False):
            header, factor = self._test_value(name.partition(" [")[0])
            text = f"{fixed(mean * factor, decimals(mean * factor))} ({cov:.0f} %, n = {count})"
            rows.setdefault(header, {"Value": header})["All" if group == "all" else f"Group {group}"] = Figures(text)
        caption = (
            f"The mean of the average bond stresses that were read from the {self.data}, with its coefficient of"
            " variation and the number of tests. A peak that is only a lower limit is left out."
        )
        return table(caption, rows.values())

    def specimens(self) -> tuple[Table, Table]:
        """What all have in common, and what differs."""
        geometry, active = self.study.geometry, [specimen for specimen, _ in self.study.active]
        units, records, rows = geometry.attrs["units"], geometry.drop(columns="assumed").to_dict("index"), []
        for specimen in active:
            row: dict[str, Any] = {"Specimen": specimen.name}
            for name, value in records[specimen.name].items():
                if name in specimen.asked:
                    value = "fitted"
                elif isinstance(value, float | int) and not isinstance(value, bool):
                    form = ".4g" if self.notation.us else ".6g"
                    value = number(value * self.notation.factor(units.get(name, "")), form) if value == value else ""
                    value = Figures(value + (" (assumed)" if name in specimen.assumed else ""))
                elif name == "kind":
                    value = specimen.kind.nouns[0]
                row[self.headed(title(name), units.get(name, ""))] = value
            rows.append(row)
        common = {name: one for name, one in rows[0].items() if all(row.get(name) == one for row in rows)}
        alike = [{"Property": name, "Value": str(_cell(one, None))} for name, one in common.items() if one != ""]
        unlike = [{name: value for name, value in row.items() if name not in common} for row in rows]
        caption = "What the specimens have in common." if rows[1:] else "The specimen."
        return table(caption, alike), table("What differs between the specimens.", unlike, exact=True)

    def search(self) -> Table:
        rows = []
        for row in self.result.parameters.itertuples():
            unit = self.study.unit_of(row.Index)
            ends = (number(end * self.notation.factor(unit), ".3g") for end in (row.min, row.max))
            rows.append(
                {"Parameter": self.headed(key(row.Index), unit), "Search range": Figures(" to ".join(ends))}
                | ({} if self.result.method == "dm" else {"Prior, in N, mm and MPa": row.prior})
                | {"Interval found by": row.interval}
            )
        return table("The range within which each parameter was sought, and its prior.", rows)

    def minima(self) -> Table:
        headers = {"chi_square_above_best": "Chi-square above the best", "dm": key("d_m")}
        rows = []
        for rank, values in enumerate(self.result.minima.to_dict("records"), 1):
            row: dict[str, Any] = {"Minimum": rank}
            for name, value in values.items():
                unit = self.study.unit_of(name)
                row[headers.get(name) or self.headed(key(name), unit)] = value * self.notation.factor(unit)
            rows.append(row)
        return table("The separate minima that the search found, the best first.", rows)

    def answer(self, answer: Answer, caption: str) -> Table:
        rows = []
        for source, values in answer.table.to_dict("index").items():
            row: dict[str, Any] = {"Source": source}
            for name, value in values.items():
                if name.endswith("low") and value == value:
                    high, share = values[name.replace("low", "high")], 90 if "width" in name else 95
                    places = decimals(value * (factor := self.notation.factor("mm")))
                    ends = f"{fixed(value * factor, places)} to {fixed(high * factor, places)}"
                    row[self.headed(f"{share} % interval", "mm")] = Figures(ends)
                elif name in tables.OF_ANSWERS and not name.endswith(("low", "high")):
                    length = Figures("none is enough") if value == np.inf else value * self.notation.factor("mm")
                    row[self.headed(tables.OF_ANSWERS[name].capitalize(), "mm")] = length
            rows.append(row | {"Level": values["level"]})
        return table(caption, rows)


def ranking(compared: Comparison, notation: Notation) -> Table:
    rows = []
    for row in compared.table.itertuples():
        result = compared.results[row.Index]
        rms = "" if pd.isna(row.rms) else notation.amount(Amount(row.rms, ".3g", result.metrics["unit"]))
        rows.append(
            {"Law": result.study.law.called.removesuffix(" law"), "Parameters": int(row.parameters)}
            | {"Not determined": int(row.unidentified), "ΔAICc": Figures(f"{row.delta_aicc:.1f}")}
            | {"RMS residual": Figures(rms), "Error [%]": 100 * row.error}
            | {"Cross-validation error [%]": 100 * row.held_out_error}
        )
    caption = (
        f"The laws on the same {origins(notation.study.series)} data, best first. ΔAICc is the corrected Akaike"
        " information criterion above that of the best law. The error is each series' RMS residual over its RMS value,"
        " averaged; for cross-validation, each specimen in turn is predicted from the others."
    )
    return table(caption, rows)
