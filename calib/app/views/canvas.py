"""A figure with the marks on it, in its own pixels at any zoom."""

from collections.abc import Callable, Iterable

from nicegui import events, ui

from calib.app.digitizer.tracing import Tracing
from calib.data.figure.ink import Point
from calib.data.figure.raster import Box

# The band follows the pointer in the browser. The server hears only of the whole gesture.
_GESTURE = """(down) => {
  if (down.button) return;
  const svg = down.currentTarget, band = svg.querySelector(".band"), matrix = svg.getScreenCTM();
  const at = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(matrix.inverse()), a = at(down);
  svg.setPointerCapture(down.pointerId);
  svg.onpointermove = (move) => band.setAttribute("d", `M${a.x} ${a.y}H${at(move).x}V${at(move).y}H${a.x}Z`);
  svg.onpointerup = (up) => {
    svg.onpointermove = svg.onpointerup = null;
    band.setAttribute("d", "");
    emit([a.x, a.y, at(up).x, at(up).y, matrix.a]);
  };
}"""
REACH = 6  # pixels of the screen: a shorter drag is a click


def canvas(state: Tracing, url: str, gesture: Callable[[Point | None, Box], None]) -> None:
    """`gesture` gets a click and the little box around it, or no click and the box that was dragged."""

    def heard(event: events.GenericEventArguments) -> None:
        x, y, to_x, to_y, zoom = map(float, event.args)
        if max(abs(to_x - x), abs(to_y - y)) < (reach := REACH / zoom):
            gesture((x, y), (x - reach, y - reach, x + reach, y + reach))
        else:
            gesture(None, (min(x, to_x), min(y, to_y), max(x, to_x), max(y, to_y)))

    page, marks = state.page, state.work.marks
    left, top, right, bottom = state.view or page.whole
    svg = ui.element("svg").classes("figure").on("pointerdown", heard, js_handler=_GESTURE)
    svg.props["viewBox"] = f"{left} {top} {right - left} {bottom - top}"
    with svg:
        ui.element("image").props.update(href=url, x=-0.5, y=-0.5, width=page.width, height=page.height)
        size = max(right - left, bottom - top) / 70
        _path("".join(f"M{x - size} {y}h{2 * size}M{x} {y - size}v{2 * size}" for x, y in marks.ticks), "#d55e00", 2)
        for number, (x, y) in enumerate(marks.ticks, 1):
            at = {"x": x + size / 2, "y": y - size / 2} if number > 2 else {"x": x + size / 2, "y": y + 1.8 * size}
            text = ui.element("text")
            text.props.update(at | {"font-size": 1.7 * size, "fill": "#d55e00", "textContent": str(number)})
        if len(marks.ticks) < 4 or state.moving is not None:
            _path(_dots(page.ticks), "#009e73", 5)
        if state.work.scaled:
            left, top, right, bottom = marks.bounds
            _path(f"M{left} {top}H{right}V{bottom}H{left}Z", "#0b4f8a", 1).props("stroke-dasharray=5")
        _path(_dots(point for _, points in marks.earlier for point in points), "#8a8a8a", 4)
        _path(_dots(marks.points), "black", 5).classes("points")
        _path(_dots(marks.points), "#ffe600", 3)
        _path("", "#0b4f8a", 1.5).classes("band")


def _dots(points: Iterable[Point]) -> str:
    return "".join(f"M{x:.2f} {y:.2f}h0" for x, y in points)


def _path(outline: str, colour: str, width: float) -> ui.element:
    path = ui.element("path")
    path.props.update({"d": outline, "stroke": colour, "stroke-width": width})
    return path
