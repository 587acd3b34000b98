"""What a result assumes, in sentences. The terminal, the report and result.json all take them from here."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.checks.campaign import compared_kinds
from calib.checks.study import unused_options
from calib.data.record.mending import STEPS
from calib.findings import is_warning
from calib.inference.criteria import USUAL_SCATTER
from calib.inference.shortfall import Shortfall, true_forms
from calib.messages import joined, say, specimens_named, words
from calib.study.calibrated import CalibratedLaw, HeldValue
from calib.study.effects import effects_of
from calib.study.inputs import STATED
from calib.study.study import PAIR, by_kind

NAMED_INPUTS = 6  # more fitted inputs than this are left to their table


@dataclass(frozen=True)
class Statements:
    """A sentence that has nothing to say is empty."""

    law: CalibratedLaw
    method: str
    shortfalls: Mapping[str, Shortfall]  # by group, unless a warning speaks of the misfit

    @property
    def all(self) -> list[str]:
        return [
            line
            for line in (*self.effects, *self.model, self.mended, self.scatter, self.inputs, *self.idle_options)
            if line
        ]

    @property
    def essential(self) -> list[str]:
        """Those without which a reader might draw a wrong conclusion from the values."""
        reassuring = self.closeness, *self.agreements
        lines = *self.effects, *self.model, self.mended, self.limit_of_the_intervals
        return [line for line in lines if line and line not in reassuring]

    @property
    def agreements(self) -> list[str]:
        text = "The kinds of test agree within their scatter: {text}."
        return [say(text, text=comparison.message) for differ, comparison in compared_kinds(self.law) if not differ]

    @property
    def model(self) -> list[str]:
        """On the law, and on how the specimens were understood."""
        study = self.law.study
        lines: list[str] = []
        if study.law_table.is_flow:
            lines.append("The perimeter is not given, so the law is a bond flow in N/mm.")
        for regression in study.law_table.regressions.values():
            formula = regression.formula(self.law.values)
            lines.append(say("The fitted {noun} is {law!k}, in N, mm and MPa.", noun=regression.noun, law=formula))
        if study.varying and study.has_recurring_batches and study.settings.batches == "by_group":
            text = "The labels of the batches recur in every group, and were taken for other castings in each."
            lines.append(say(text, 'If the groups share their castings, set `batches = "shared"`.'))
        lines += filter(None, [self.splitting, self.weakening, self.held, self.closeness])
        lines += self.agreements
        for specimens in by_kind(study.tested):
            lines += specimens[0].kind.checks.assumptions(specimens)
        limits = sum(one.is_lower_limit and one.group not in study.bounded_groups for one in study.tested)
        if limits and self.law.specimen_values and self.method != "dm":
            lines.append(
                f"{limits} of the bars yielded or broke. Their peaks count as lower limits of the bond strength."
            )
        return lines

    @property
    def effects(self) -> list[str]:
        """For each covariate whose power or trend was fitted, whether the tests show an effect."""
        lines: list[str] = []
        for effect in effects_of(self.law):
            change = "rises" if effect.ratio > 1 else "falls"
            text = "From {covariate!k} {least:.3g} to {largest:.3g}, {key!k} {change} by {percent:.0f} %."
            if effect.is_real:
                text += " That effect is real: the 95 % interval of the ratio is {low:.2f} to {high:.2f}."
            elif np.isfinite(effect.low):
                text += " These tests do not show that to be real: the ratio may be {low:.2f} to {high:.2f}."
            lines.append(say(text, change=change, percent=100 * abs(effect.ratio - 1), **effect._asdict()))
        return lines

    @property
    def splitting(self) -> str:
        study = self.law.study
        names = [specimen.name for specimen in study.tested if specimen.at_splitting]
        if not names:
            return ""
        text = "The cover of {names} split. The law has the peak that was measured, and holds only for such a cover."
        if study.law.intact:
            text += " It ends at {end!k}, and falls from there to friction."
        return say(text, end="s_split", names=specimens_named(names, len(study.tested)))

    @property
    def weakening(self) -> str:
        lengths = [evidence.weakened_length for evidence in self.law.evidence.values() if evidence.weakened_length]
        if not lengths:
            return ""
        low, high = min(lengths), max(lengths)
        span = ("{low:.3g ~mm} to " if low < high else "") + "{high:.3g mm}"
        text = f"The law is that of undisturbed bond. Within {span} of a loaded face or a crack, the bond falls along a"
        return say(text + " straight line to nothing.", low=low, high=high)

    @property
    def held(self) -> str:
        by_key: dict[str, list[HeldValue]] = {}
        for held in self.law.held_values:
            by_key.setdefault(held.name.key, []).append(held)
        items = []
        for key, all_held in by_key.items():
            low = min(held.value for held in all_held)
            high = max(held.value for held in all_held)
            text = "{key!k} = " + ("{low:.4g ~{unit}} to " if low < high else "") + "{high:.4g {unit}} ({basis})"
            items.append(say(text, key=key, low=low, high=high, unit=all_held[0].unit, basis=all_held[0].basis))
        return joined(["Held: ", joined(items, ", "), "."], "") if items else ""

    @property
    def closeness(self) -> str:
        """How near the formula comes to the law that the records show. Nothing is said if it is far off."""
        forms = true_forms(self.law.study, self.law.values, self.shortfalls).values()
        worst = max(forms, key=lambda form: form.miss, default=None)
        if worst is None or not worst.is_close:
            return ""
        text = (
            "The formula follows the bond that the records show within about {percent} % of its highest stress{until},"
            " and the law's band includes what it misses."
        )
        has_split = any(specimen.at_splitting for specimen in self.law.study.tested)
        until = " until the cover splits" if has_split else ""
        return say(text, percent=max(math.ceil(100 * worst.miss), 1), until=until)

    @property
    def mended(self) -> str:
        """A few records are told one by one, and more by the number that each step has changed."""
        mended = [
            (one.specimen, one.mending.steps) for one in self.law.study.series if one.mending and one.mending.steps
        ]
        if len(mended) <= 2:
            items = [f"{specimen}: {', '.join(steps)}" for specimen, steps in mended]
        else:
            counts = Counter(code for _, steps in mended for code in {step.code for step in steps})
            items = [f"{what} in {counts[code]} of the records" for code, what in STEPS.items() if counts[code]]
        return f"Mended: {'; '.join(items)}." if items else ""

    @property
    def scatter(self) -> str:
        count = len(self.law.specimen_values)
        medians = f"Each of the {count} specimens has its own parameters, and the values given are their medians."
        return " ".join(filter(None, [medians if count else "", self.limit_of_the_intervals]))

    @property
    def limit_of_the_intervals(self) -> str:
        """Where the scatter between specimens was not measured."""
        replicates = self.law.study.replicates
        usual = f"a typical scatter of {100 * USUAL_SCATTER:.0f} %"
        if self.method == "dm" or not replicates:
            return ""
        if self.law.specimen_values:
            return f"With only two specimens, the intervals assume {usual}." if replicates == PAIR else ""
        if replicates >= PAIR:
            return "The specimens are pooled under one law, so the intervals leave out the scatter between specimens."
        percent = 100 * 1.96 * np.sqrt(2) * USUAL_SCATTER  # between two specimens
        rounded = 5 * round(percent / 5)
        return f"This is one specimen's law. At {usual}, another specimen's may differ by up to about {rounded} %."

    @property
    def inputs(self) -> str:
        inputs = self.law.study.uncertain_inputs
        if not inputs:
            return "" if self.method == "dm" else "The specimens' sizes and materials are taken as exact."
        stated = dict.fromkeys(words(uncertain.key) for uncertain in inputs.values() if uncertain.basis == STATED)
        typical = dict.fromkeys(words(uncertain.key) for uncertain in inputs.values() if uncertain.basis != STATED)
        errors = []
        if stated:
            errors.append(say("the stated errors of the {keys}", keys=list(stated)))
        if typical:
            errors.append(say("typical errors of the {keys}", keys=list(typical)))
        fitted = [
            say("{name!k} to {value:.3g {unit}}", name=name, value=round(self.law.values[name], 9), unit=uncertain.unit)
            for name, uncertain in inputs.items()
            if name in self.law.values
        ]
        moved = (
            say(" Within those errors the fit has set {fitted}.", fitted=fitted)
            if 0 < len(fitted) <= NAMED_INPUTS
            else ""
        )
        return say("The intervals include {errors}.{moved}", errors=joined(errors, ", and "), moved=moved)

    @property
    def idle_options(self) -> list[str]:
        """Those that had no effect, and earn no warning."""
        return [finding.message for finding in unused_options(self.law.study, self.method) if not is_warning(finding)]
