"""The law: chosen by its sketch, and moved over the data by its sliders."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from nicegui import events, ui

from calib.app import actions, live, modelling
from calib.app.plan import Plan, Trend
from calib.app.views.parts import FIELD, chart_frame, footer, forward, save_workbook, secondary
from calib.app.views.sketches import law_outline, sketch_button
from calib.app.workspace import Workspace
from calib.errors import ComputationError, InputError
from calib.mechanics.laws import LAWS
from calib.messages import counted, words
from calib.study.factors import TRENDS, Power
from calib.study.sheets.specimen_sheet import typed_amount

MODEL, DATA = "#d55e00", "#0b4f8a"
EARLIER = ("#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#555555")
STEPS = 1000  # of a slider


class Charts:
    """The law and the model's curves. While one redrawing is under way, only the latest wish for another is kept."""

    def __init__(self, workspace: Workspace, plan: Plan, shown_model: live.LiveModel) -> None:
        self.workspace, self.plan, self.shown_model, self.busy, self.stale = workspace, plan, shown_model, False, False
        self.drawn: list[ui.echart] = []

    def draw(self) -> None:
        workspace, shown_model = self.workspace, self.shown_model
        earlier = [
            _line(f"fit {len(workspace.trials) - i}", trial.line, EARLIER[i % len(EARLIER)], "dashed")
            for i, trial in enumerate(workspace.trials)
            if trial.text in workspace.overlaid
        ]
        with ui.grid(columns=2).classes("gap-2 charts"):
            series = [_line("law", shown_model.curves.law, MODEL), *earlier]
            self.drawn.append(ui.echart(chart_frame(("Slip [mm]", f"Bond [{shown_model.unit}]"), series)))
            for index, (chart, model) in enumerate(zip(shown_model.charts, shown_model.curves.models, strict=True)):
                data = {"name": f"test ({chart.origin})", "type": "scatter", "symbolSize": 5, "color": DATA}
                options = chart_frame(chart.axes, [_line("model", model, MODEL), data | {"data": chart.used}])
                self.drawn.append(self._with_brush(options) if shown_model.axis and not index else ui.echart(options))
        self.note = ui.label(shown_model.curves.singles).classes("quiet")

    def _with_brush(self, options: dict[str, Any]) -> ui.echart:
        def dragged(event: events.GenericEventArguments) -> None:
            if (axis := self.shown_model.axis) and event.args["areas"]:
                low, high = event.args["areas"][0]["coordRange"]
                _change(self.workspace, lambda plan: modelling.use_stretch(plan, name, axis, low, high))

        name = self.workspace.specimen
        chart = ui.echart(options | {"brush": {"xAxisIndex": 0}, "toolbox": {"show": False}}).classes("record-chart")
        brush = {"type": "takeGlobalCursor", "key": "brush", "brushOption": {"brushType": "lineX"}}
        chart.on("pointerenter", lambda: chart.run_chart_method("dispatchAction", brush))
        return chart.on("chart:brushEnd", dragged, ["areas"])

    async def redraw(self) -> None:
        self.stale = True
        while self.stale and not self.busy and not self.note.is_deleted:
            self.stale, self.busy = False, True
            values = {key: parameter.value for key, parameter in self.shown_model.sliders.items()}
            try:
                found = await self.workspace.compute(live.curves, self.plan, self.workspace.specimen, values)
            except (InputError, ComputationError) as error:
                self.note.set_text(self.workspace.spoken(error))
            else:
                self.shown_model.curves, self.note.text = found, found.singles
                for chart, line in zip(self.drawn, (found.law, *found.models), strict=False):
                    chart.options["series"][0]["data"] = line
            finally:
                self.busy = False


def _line(name: str, points: live.Line, colour: str, style: str = "solid") -> dict[str, Any]:
    appearance = {"showSymbol": False, "color": colour, "lineStyle": {"type": style}, "z": 5}
    return {"name": name, "type": "line", "data": points} | appearance


def _change(workspace: Workspace, edit: Callable[[Plan], object]) -> None:
    workspace.start("Solving the model", modelling.change(workspace, edit))


def view(workspace: Workspace) -> None:
    if workspace.live_model is None:
        forward("Show the model", lambda: workspace.start("Solving the model", modelling.open_model(workspace)))
        return
    plan, charts = workspace.plan, Charts(workspace, *workspace.live_model)
    with ui.row().classes("no-wrap gap-1 laws"):
        for name in LAWS:
            choose = partial(_change, workspace, partial(_choose_law, name))
            button = sketch_button(
                name.replace("_", " "), ("", law_outline(name), "M6 2v31h72"), name == plan.laws[0], choose
            )
            button.tooltip(f"{LAWS[name].equation or f'The {LAWS[name].called}'} ({LAWS[name].source})")
    with ui.row().classes("panes"):
        with ui.column().classes("scrolling gap-1").style("flex: 0 0 26rem"):
            for key, parameter in charts.shown_model.sliders.items():
                _slider(workspace, charts, key, parameter)
            if charts.shown_model.covariates:
                _trends(workspace, charts.shown_model)
        with ui.column().classes("scrolling gap-1"):
            _toolbar(workspace, charts.shown_model)
            charts.draw()
            _trials(workspace)
    with footer():
        others = {name: name.replace("_", " ") for name in LAWS if name != plan.laws[0]}
        rivals = ui.select(others, multiple=True, value=plan.laws[1:], label="Compare with").classes("w-44")
        rivals.props(f"{FIELD} options-dense")
        rivals.on_value_change(lambda event: workspace.do(setattr, plan, "laws", [plan.laws[0], *event.value]))
        if not plan.laws[1:]:
            ui.checkbox("Sample the posterior (takes longer)").props("dense").bind_value(plan, "sample")
        ui.space()
        save_workbook(workspace)
        secondary("Quick fit", lambda: workspace.start("Fitting", modelling.try_fit(workspace)))
        text = f"Compare {len(plan.laws)} laws" if plan.laws[1:] else "Fit and report"
        forward(text, lambda: workspace.start("Fitting, and drawing the report", actions.fit(workspace)))


def _choose_law(name: str, plan: Plan) -> None:
    plan.laws = [name]


def _slider(workspace: Workspace, charts: Charts, key: str, parameter: live.Slider) -> None:
    low, high = min(parameter.low, parameter.value), max(parameter.high, parameter.value)
    on_scale, back = (math.log, math.exp) if low > 0 else (float, float)
    start, span = on_scale(low), on_scale(high) - on_scale(low)

    def position(value: float) -> int:
        return round(STEPS * (on_scale(value) - start) / span)

    async def moved(value: float) -> None:
        modelling.move(workspace.plan, key, parameter, value)
        box.value, mode.value = _written(value), _mode(parameter)
        await charts.redraw()

    async def slid(event: events.GenericEventArguments) -> None:
        await moved(min(max(float(f"{back(start + span * event.args / STEPS):.4g}"), low), high))

    async def entered(name: str, text: str) -> None:
        """A value within the slider's range leaves the controls as they are, so that the next click is not lost."""
        with suppress(InputError):
            if name == "value" and low <= (value := typed_amount(text, parameter.unit)) <= high:
                slider.value = position(value)
                return await moved(value)
        return _change(workspace, lambda plan: typed(name, plan, text))

    def chosen(plan: Plan) -> None:
        if mode.value == "auto":
            plan.settings.get(plan.laws[0], {}).pop(key, None)
        else:
            modelling.setting_of(plan, key, parameter).fitted = parameter.fitted = mode.value == "fit"
            modelling.move(plan, key, parameter, parameter.value)

    def typed(name: str, plan: Plan, text: str) -> None:
        value = typed_amount(text, parameter.unit)
        if name == "value":
            modelling.move(plan, key, parameter, value)
        else:
            setattr(setting := modelling.setting_of(plan, key, parameter), name, value)
            setting.value = parameter.value = (max if name == "low" else min)(parameter.value, value)

    def number(name: str, label: str) -> ui.input:
        field = ui.input(value=_written(getattr(parameter, name))).props("dense outlined").classes("small-box")
        field.props["aria-label"] = f"{label} {key}"
        return field.on("change", lambda: entered(name, field.value))

    with ui.column().classes("gap-0 items-stretch parameter"):
        with ui.row().classes("no-wrap items-center gap-2"):
            with ui.row().classes("no-wrap items-baseline gap-0 w-12 shrink-0 text-base"):
                ui.label(parameter.symbol[0]).classes("italic")
                ui.label(parameter.symbol[1]).classes("text-xs relative top-1")
            box = number("value", "Value of")
            ui.label(parameter.unit).classes("quiet grow")
            is_set = key in workspace.plan.settings.get(charts.plan.laws[0], {})
            modes = ["auto", "fit", "hold"] if parameter.automatic or is_set else ["fit", "hold"]
            mode = ui.toggle(modes, value=_mode(parameter)).classes("border")
            mode.tooltip("auto leaves it to calib, which fits the usual parameters as far as the tests reach them.")
            mode.props("dense no-caps unelevated padding='0 10px'")
            mode.on("update:model-value", lambda: _change(workspace, chosen))
        with ui.row().classes("no-wrap items-center gap-3"):
            if parameter.fitted:
                number("low", "Least")
            slider = ui.slider(min=0, max=STEPS, value=position(parameter.value))
            slider.props("dense").classes("grow px-1").on("update:model-value", slid, throttle=0.02)
            slider.props["aria-label"] = key
            if parameter.fitted:
                number("high", "Most")
        ui.label(parameter.meaning).classes("quiet")


def _trends(workspace: Workspace, shown_model: live.LiveModel) -> None:
    """Those that were chosen here, and the lists that add one."""
    law = workspace.plan.laws[0]
    chosen = workspace.plan.trends.get(law, [])

    def set_to(trends: list[Trend]) -> None:
        _change(workspace, lambda plan: plan.trends.update({law: trends}))

    for trend in chosen:
        with ui.row().classes("no-wrap items-center gap-2"):
            ui.label(f"{trend.key} follows {words(trend.covariate)}: {trend.form}").classes("grow")
            secondary("Remove", partial(set_to, [other for other in chosen if other != trend]))
    keys = list(dict.fromkeys([*(trend.key for trend in chosen), *shown_model.sliders]))
    covariates = {name: words(name) for name in shown_model.covariates}
    with ui.row().classes("no-wrap items-center gap-2 mt-2"):
        lists = [
            ui.select(options, value=next(iter(options), None), label=name)
            .props(f"{FIELD} options-dense")
            .classes("grow")
            for name, options in (("Let", keys), ("follow", covariates), ("form", [*TRENDS, Power.form]))
        ]
        secondary("Add", lambda: set_to([*chosen, Trend(*(one.value for one in lists))]))


def _written(value: float) -> str:
    return np.format_float_positional(value, 4, fractional=False, trim="-")


def _mode(parameter: live.Slider) -> str:
    return "auto" if parameter.automatic else "fit" if parameter.fitted else "hold"


def _toolbar(workspace: Workspace, shown_model: live.LiveModel) -> None:
    plan, name = workspace.plan, workspace.specimen
    used = plan.specimens or []
    with ui.row().classes("items-center no-wrap gap-2"):
        shown = ui.select(used, value=name, label="Specimen shown").props(f"{FIELD} options-dense").classes("w-44")
        shown.on_value_change(lambda event: _change(workspace, lambda _: setattr(workspace, "specimen", event.value)))
        if used[1:]:
            secondary("Leave it out", lambda: _change(workspace, lambda _: used.remove(name)))
        if axis := shown_model.axis:
            ui.label("Drag across the test to choose what is used.").classes("quiet grow text-right")
            end = ui.input(f"Or use it up to [{axis.unit}]").props(FIELD).classes("w-44 shrink-0")

            def up_to(plan: Plan) -> None:
                modelling.use_stretch(plan, name, axis, -math.inf, typed_amount(end.value, axis.unit))

            end.on("change", lambda: _change(workspace, up_to))
        if name in plan.windows:
            secondary("Use all", lambda: _change(workspace, lambda plan: plan.windows.pop(name))).classes("shrink-0")
    for specimen in workspace.overview.specimens:
        if (specimen.charts or specimen.lines) and specimen.name not in used:
            _left_out(workspace, specimen.name)


def _left_out(workspace: Workspace, name: str) -> None:
    def take_back(plan: Plan) -> None:
        plan.specimens = [
            one.name for one in workspace.overview.specimens if one.name in (name, *(plan.specimens or ()))
        ]

    with ui.row().classes("items-center no-wrap gap-2"):
        ui.label(f"{name} is left out.")
        reason = ui.input("Why? The report prints it", value=workspace.plan.reasons.get(name, "")).props(FIELD)
        reason.classes("grow").on_value_change(lambda event: workspace.plan.reasons.update({name: event.value}))
        secondary("Take it back", lambda: _change(workspace, take_back))


def _trials(workspace: Workspace) -> None:
    if not workspace.trials:
        text = "Move the sliders until the model is near the test. A quick fit starts from there, and is listed here."
        ui.label(text).classes("instruction")
    for index, trial in enumerate(workspace.trials):
        with ui.row().classes("items-center no-wrap gap-2 border-t pt-1 trial"):
            text = f"Fit {len(workspace.trials) - index}. {trial.text}"
            tick = ui.checkbox(text, value=trial.text in workspace.overlaid).props("dense").classes("grow")
            tick.tooltip("Tick it to lay its law over the present one. The brackets hold 95 % intervals.")
            toggle = partial(workspace.overlaid.symmetric_difference_update, {trial.text})
            tick.on_value_change(lambda _, toggle=toggle: workspace.do(toggle))
            back = ui.button("Go back to it").props("flat dense no-caps").classes("shrink-0")
            back.on_click(lambda trial=trial: workspace.start("Solving", modelling.start_from(workspace, trial)))
        for warning in trial.warnings if not index else ():
            ui.label(workspace.spoken(warning)).classes("warning")
        if index and trial.warnings:
            ui.label(f"⚠ It had {counted(len(trial.warnings), 'warning')}.").classes("quiet")
