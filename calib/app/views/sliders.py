"""One parameter of the law: its value, whether it is fitted, its range and its prior."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from nicegui import events, ui

from calib.app import law_edits, steps
from calib.app.views.charts import Charts
from calib.app.workspace import Workspace
from calib.errors import InputError
from calib.study.sheets.specimen_sheet import typed_amount

STEPS = 1000  # of a slider
MODES = ["auto", "fit", "hold"]
AUTO_MEANS = "auto leaves it to calib, which fits the usual parameters as far as the tests reach them."
PRIORS = "Such as normal(10, 2), log-normal(10, 0.3) or uniform. By default all of the range is alike."


class Parameter:
    """A slider's range is logarithmic if it lies above zero."""

    def __init__(self, workspace: Workspace, charts: Charts, key: str) -> None:
        self.workspace, self.charts, self.key = workspace, charts, key
        self.about = about = charts.model.sliders[key]
        self.low, self.high = min(about.low, about.value), max(about.high, about.value)
        self.on_scale: Callable[[float], float] = math.log if self.low > 0 else float
        self.from_scale: Callable[[float], float] = math.exp if self.low > 0 else float
        self.shown = about.value
        with ui.column().classes("gap-0 items-stretch parameter"):
            self._value_and_mode()
            self._range()
            self._meaning_and_prior()
        charts.followers.append(self._follow)

    def _value_and_mode(self) -> None:
        with ui.row().classes("no-wrap items-center gap-2"):
            with ui.row().classes("no-wrap items-baseline gap-0 w-10 shrink-0 text-base"):
                ui.label(self.about.symbol[0]).classes("italic")
                ui.label(self.about.symbol[1]).classes("text-xs relative top-1")
            self.box = self._box("Value of", _written(self.about.value), self._entered)
            ui.label(self.about.unit).classes("quiet grow")
            self.mode = ui.toggle(MODES, value=self._mode).classes("border shrink-0")
            self.mode.tooltip(AUTO_MEANS)
            self.mode.props("dense no-caps unelevated padding='0 6px'")
            self.mode.on("update:model-value", lambda event: self._set(law_edits.set_mode, MODES[event.args[0]]))

    def _range(self) -> None:
        with ui.row().classes("no-wrap items-center gap-3"):
            self._end("Least", "min", self.about.low)
            self.slider = ui.slider(min=0, max=STEPS, value=self._position(self.about.value))
            self.slider.props("dense").classes("grow px-1").on("update:model-value", self._slid, throttle=0.02)
            self.slider.props["aria-label"] = self.key
            self._end("Most", "max", self.about.high)

    def _end(self, label: str, end: str, value: float) -> None:
        if self.about.fitted:
            self._box(label, _written(value), lambda text: self._set_number(law_edits.set_end, text, end))

    def _meaning_and_prior(self) -> None:
        with ui.row().classes("no-wrap items-center gap-2"):
            ui.label(self.about.meaning).classes("quiet grow")
            if self.about.fitted:
                entry = self.workspace.plan.law.get(self.key)
                prior = entry.get("prior", "") if isinstance(entry, dict) else ""
                box = self._box("Prior of", prior, lambda text: self._set(law_edits.set_prior, text))
                box.props("placeholder=prior").style("width: 8rem").tooltip(PRIORS)

    def _box(self, label: str, text: str, entered: Callable[[str], Any]) -> ui.input:
        box = ui.input(value=text).props("dense outlined").classes("small-box")
        box.props["aria-label"] = f"{label} {self.key}"
        return box.on("change", lambda: entered(box.value))

    @property
    def _mode(self) -> str:
        return "auto" if self.about.automatic else "fit" if self.about.fitted else "hold"

    def _position(self, value: float) -> int:
        low, high = self.on_scale(self.low), self.on_scale(self.high)
        return round(STEPS * (self.on_scale(min(max(value, self.low), self.high)) - low) / (high - low))

    def _follow(self) -> None:
        """Its value may follow from another's. A box is left alone otherwise, since it may be being typed in."""
        if self.mode.value == "auto":
            self.mode.value = self._mode
        if self.shown != self.about.value:
            self.shown = self.about.value
            self.box.value, self.slider.value = _written(self.shown), self._position(self.shown)

    async def _move(self, value: float) -> None:
        steps.slide(self.workspace, self.charts.model, self.key, value)
        self.shown, self.box.value = value, _written(value)
        await self.charts.redraw()

    async def _slid(self, event: events.GenericEventArguments) -> None:
        low, high = self.on_scale(self.low), self.on_scale(self.high)
        value = float(f"{self.from_scale(low + (high - low) * event.args / STEPS):.4g}")
        try:
            await self._move(min(max(value, self.low), self.high))
        except InputError as error:
            self.charts.note.text = str(error)
            self.slider.value = self._position(self.shown)

    async def _entered(self, text: str) -> None:
        """A value within the slider's range leaves the controls as they are, so that the next click is not lost."""
        with suppress(InputError):
            if self.about.low <= (value := typed_amount(text, self.about.unit)) <= self.about.high:
                self.slider.value = self._position(value)
                return await self._move(value)
        return self._set_number(law_edits.move, text)

    def _set(self, edit: Callable[..., None], *arguments: Any) -> None:
        self.workspace.start("Solving the model", steps.set_parameter(self.workspace, edit, self.key, *arguments))

    def _set_number(self, edit: Callable[..., None], text: str, *arguments: Any) -> None:
        self._set(lambda *first: edit(*first, *arguments, typed_amount(text, self.about.unit)))


def _written(value: float) -> str:
    return np.format_float_positional(value, 4, fractional=False, trim="-")
