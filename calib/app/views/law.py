"""The law: chosen by its sketch, and moved over the data by its sliders."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from calib.app import law_edits, steps
from calib.app.law_edits import Trend
from calib.app.live import LiveModel
from calib.app.plan import Method, Plan
from calib.app.views.charts import Charts
from calib.app.views.parts import FIELD, choice, footer, forward, save_workbook, secondary
from calib.app.views.sketches import law_outline, sketch_button
from calib.app.views.sliders import Parameter
from calib.app.workspace import Workspace
from calib.mechanics.laws import LAWS
from calib.messages import counted, words
from calib.study.factors import TRENDS, Power
from calib.study.sheets.specimen_sheet import typed_amount

STALE = "The study has changed since."


def _change(workspace: Workspace, edit: Callable[..., object], *arguments: Any) -> None:
    workspace.start("Solving the model", steps.change(workspace, edit, *arguments))


def view(workspace: Workspace) -> None:
    with ui.row().classes("gap-1 laws"):
        for name, law in LAWS.items():
            choose = partial(_change, workspace, law_edits.choose, name)
            outlines = "", law_outline(name), "M6 2v31h72"
            button = sketch_button(name.replace("_", " "), outlines, name == workspace.plan.law["name"], choose)
            button.tooltip(f"{law.equation or f'The {law.called}'} ({law.source})")
    if (model := workspace.model) is None:
        ui.label("Choose another law, or drop what was set for this one.").classes("instruction")
        forward("Start this law afresh", partial(_change, workspace, law_edits.reset)).classes("self-start")
        return
    charts = Charts(workspace, model)
    with ui.row().classes("panes"):
        with ui.column().classes("scrolling side gap-1"):
            basis = ui.label().classes("quiet")
            charts.followers.append(lambda: basis.set_text(_basis(workspace, model)))
            for key in model.sliders:
                Parameter(workspace, charts, key)
            _trends(workspace, model)
        with ui.column().classes("scrolling gap-1"):
            _toolbar(workspace, model)
            charts.draw()
            _trials(workspace, charts)
            for name in workspace.plan.left_out:
                _left_out(workspace, charts, name)
    charts.follow()
    _footer(workspace)


def _basis(workspace: Workspace, model: LiveModel) -> str:
    if model.is_of_a_fit and (trial := workspace.trial):
        return f"These are the values of fit {len(workspace.trials) - workspace.trials.index(trial)}."
    return "These are start values. They have not been fitted to the study as it now is."


def _footer(workspace: Workspace) -> None:
    rivals, sample = workspace.method
    with footer():
        others = {name: name.replace("_", " ") for name in LAWS if name != workspace.plan.law["name"]}
        select = ui.select(others, multiple=True, value=list(rivals), label="Compare with").classes("w-36")
        select.props(f"{FIELD} options-dense")
        select.on_value_change(lambda event: workspace.do(setattr, workspace, "method", Method(tuple(event.value))))
        if rivals:
            ui.label("Those laws take their defaults, and nothing that is set here.").classes("quiet")
        else:
            tick = ui.checkbox("Sample the posterior (takes longer)", value=sample).props("dense")
            tick.on_value_change(lambda event: workspace.do(setattr, workspace, "method", Method(sample=event.value)))
        ui.space()
        with ui.row().classes("no-wrap gap-2"):
            save_workbook(workspace)
            secondary("Quick fit", lambda: workspace.start("Fitting", steps.try_fit(workspace)))
            text = f"Compare {len(rivals) + 1} laws" if rivals else "Fit and report"
            forward(text, lambda: workspace.start("Fitting, and drawing the report", steps.fit(workspace)))


def _trends(workspace: Workspace, model: LiveModel) -> None:
    """Those that the law has, and the lists that add one."""
    chosen = law_edits.trends(workspace.plan)
    for trend in chosen:
        held = "" if trend.exponent is None else f", with the exponent {trend.exponent}"
        with ui.row().classes("no-wrap items-center gap-2"):
            ui.label(f"{trend.key} follows {words(trend.covariate)}: {trend.form}{held}").classes("grow")
            secondary("Remove", partial(_change, workspace, law_edits.remove_trend, trend))
    if not model.covariates:
        return

    def add(plan: Plan) -> None:
        is_held = form.value == Power.form and exponent.value.strip()
        held = typed_amount(exponent.value, "") if is_held else None
        law_edits.add_trend(plan, Trend(key.value, covariate.value, form.value, held))

    keys = list(dict.fromkeys([*(trend.key for trend in chosen), *model.sliders]))
    covariates = {name: words(name) for name in model.covariates}
    with ui.row().classes("items-center gap-2 mt-2"):
        key, covariate, form = (
            ui.select(options, value=next(iter(options), None), label=name).props(f"{FIELD} options-dense")
            for name, options in (("Let", keys), ("follow", covariates), ("form", [*TRENDS, Power.form]))
        )
        exponent = ui.input("Exponent, if held").props(FIELD).classes("w-36")
        exponent.bind_visibility_from(form, "value", value=Power.form)
        secondary("Add", partial(_change, workspace, add))


def _toolbar(workspace: Workspace, model: LiveModel) -> None:
    plan, name = workspace.plan, model.specimen

    def show(specimen: str) -> None:
        workspace.specimen = specimen
        _change(workspace, lambda _: None)

    with ui.row().classes("items-center gap-2"):
        choice({one: one for one in model.used}, name, show, "Specimen shown").classes("w-36")
        if model.used[1:]:
            secondary("Leave it out", partial(_change, workspace, Plan.leave_out, [*plan.left_out, name]))
        if axis := model.axis:
            ui.label("Drag across the test to choose what is used.").classes("quiet flex-1 text-right wide-only")
            end = ui.input(f"Use it up to [{axis.unit}]").props(FIELD).classes("w-36 shrink-0")

            async def up_to() -> None:
                await steps.choose_stretch(workspace, axis, -math.inf, typed_amount(end.value, axis.unit))

            end.on("change", lambda: workspace.start("Solving the model", up_to()))
        if law_edits.has_stretch(plan, name):
            secondary("Use all", partial(_change, workspace, law_edits.use_all, name)).classes("shrink-0")


def _left_out(workspace: Workspace, charts: Charts, name: str) -> None:
    def typed() -> None:
        workspace.plan.give_reason(name, reason.value)
        charts.follow()

    others = [other for other in workspace.plan.left_out if other != name]
    with ui.row().classes("items-center gap-2"):
        ui.label(f"{name} is left out.")
        reason = ui.input("Why? The report prints it", value=workspace.plan.reason(name), on_change=typed)
        reason.props(FIELD).classes("grow")
        secondary("Take it back", partial(_change, workspace, Plan.leave_out, others))


def _trials(workspace: Workspace, charts: Charts) -> None:
    if not workspace.trials:
        text = "Move the sliders until the model is near the test. A quick fit starts from there, and is listed here."
        ui.label(text).classes("instruction")
    for index, trial in enumerate(workspace.trials):
        with ui.row().classes("items-center no-wrap gap-2 border-t pt-1 trial"):
            tick = ui.checkbox(value=trial.text in workspace.overlaid).props("dense").classes("grow")
            tick.tooltip("Tick it to lay its law over the present one. The brackets hold 95 % intervals.")
            toggle = partial(workspace.overlaid.symmetric_difference_update, {trial.text})
            tick.on_value_change(lambda _, toggle=toggle: workspace.do(toggle))
            back = ui.button("Go back to it").props("flat dense no-caps").classes("shrink-0")
            back.on_click(partial(_change, workspace, law_edits.go_back_to, trial, workspace.specimen))
        charts.followers.append(partial(_mark, workspace, tick, index))
        for warning in trial.warnings if workspace.is_current(trial) else ():
            ui.label(workspace.spoken(warning)).classes("warning")
        if trial.warnings and not workspace.is_current(trial):
            ui.label(f"⚠ It had {counted(len(trial.warnings), 'warning')}.").classes("quiet")


def _mark(workspace: Workspace, tick: ui.checkbox, index: int) -> None:
    trial = workspace.trials[index]
    text = f"Fit {len(workspace.trials) - index}. {trial.text}"
    if workspace.is_current(trial):
        tick.classes(remove="stale").set_text(text)
    else:
        tick.classes("stale").set_text(f"{text}. {STALE}")
