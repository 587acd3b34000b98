"""The law, and the model over one specimen's data."""

from collections.abc import Callable
from typing import Any

from nicegui import events, ui

from calib.app import live, steps
from calib.app.views.parts import chart_frame
from calib.app.workspace import Workspace
from calib.errors import ComputationError, InputError

MODEL, DATA = "#d55e00", "#0b4f8a"
EARLIER = ("#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#555555")


class Charts:
    """While one redrawing is under way, only the latest wish for another is kept."""

    def __init__(self, workspace: Workspace, model: live.LiveModel) -> None:
        self.workspace, self.model = workspace, model
        self.is_busy = self.is_behind = False
        self.drawn: list[ui.echart] = []
        self.followers: list[Callable[[], object]] = []  # each brings a part of the screen up to date with the sliders

    def draw(self) -> None:
        workspace, model = self.workspace, self.model
        earlier = [
            _line(f"fit {len(workspace.trials) - i}", trial.line, EARLIER[i % len(EARLIER)], "dashed")
            for i, trial in enumerate(workspace.trials)
            if trial.text in workspace.overlaid
        ]
        with ui.grid().classes("gap-2 charts"):
            for index, (chart, line) in enumerate(zip(model.charts, model.curves.models, strict=True)):
                data = {"name": f"test ({chart.origin})", "type": "scatter", "symbolSize": 5, "color": DATA}
                options = chart_frame(chart.axes, [_line("model", line, MODEL), data | {"data": chart.used}])
                self.drawn.append(self._with_brush(options) if model.axis and not index else ui.echart(options))
            series = [_line("law", model.curves.law, MODEL), *earlier]
            self.drawn.append(ui.echart(chart_frame(("Slip [mm]", f"Bond [{model.unit}]"), series)))
        self.note = ui.label(model.curves.singles).classes("quiet")

    def _with_brush(self, options: dict[str, Any]) -> ui.echart:
        def dragged(event: events.GenericEventArguments) -> None:
            if (axis := self.model.axis) and event.args["areas"]:
                low, high = event.args["areas"][0]["coordRange"]
                self.workspace.start("Solving the model", steps.choose_stretch(self.workspace, axis, low, high))

        chart = ui.echart(options | {"brush": {"xAxisIndex": 0}, "toolbox": {"show": False}}).classes("record-chart")
        brush = {"type": "takeGlobalCursor", "key": "brush", "brushOption": {"brushType": "lineX"}}
        chart.on("pointerenter", lambda: chart.run_chart_method("dispatchAction", brush))
        return chart.on("chart:brushEnd", dragged, ["areas"])

    def follow(self) -> None:
        for follower in self.followers:
            follower()

    async def redraw(self) -> None:
        self.is_behind = True
        while self.is_behind and not self.is_busy and not self.note.is_deleted:
            self.is_behind, self.is_busy = False, True
            try:
                await steps.follow_the_sliders(self.workspace, self.model)
            except (InputError, ComputationError) as error:
                self.note.set_text(self.workspace.spoken(error))
            else:
                curves = self.model.curves
                self.note.text = curves.singles
                for chart, line in zip(self.drawn, (*curves.models, curves.law), strict=True):
                    chart.options["series"][0]["data"] = line
            finally:
                self.is_busy = False
            if not self.note.is_deleted:
                self.follow()


def _line(name: str, points: live.Line, colour: str, style: str = "solid") -> dict[str, Any]:
    appearance = {"showSymbol": False, "color": colour, "lineStyle": {"type": style}, "z": 5}
    return {"name": name, "type": "line", "data": points} | appearance
