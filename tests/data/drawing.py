"""A figure as a paper might print it, of curves that are known."""

import io

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image


class Drawing:
    """Each curve is x, y, a colour and a line style."""

    def __init__(self, *curves, log=False, legend=True, grid="#b0b0b0", width=1.5, dpi=100, ends=(2, 50)):
        self.figure, self.ends = Figure((6.4, 4.8), dpi), ((0.01, 10) if log else (0, ends[0]), (0, ends[1]))
        self.plot = self.figure.add_subplot(xscale="log" if log else "linear", xlim=self.ends[0], ylim=self.ends[1])
        for i, (x, y, colour, dashes) in enumerate(curves):
            self.plot.plot(x, y, color=colour, linestyle=dashes, linewidth=width, label=f"synthetic {i + 1}")
        self.plot.grid(color=grid)
        if legend:
            self.plot.legend(loc="lower right")
        self.canvas = FigureCanvasAgg(self.figure)
        self.canvas.draw()

    def pixel(self, x, y):
        across, up = self.plot.transData.transform((x, y))
        return across - 0.5, self.figure.bbox.height - up - 0.5

    @property
    def box(self):
        (left, right), (bottom, top) = self.ends
        return *self.pixel(left, top), *self.pixel(right, bottom)

    @property
    def axes(self):
        (left, top, right, bottom), (x, y) = self.box, self.ends
        return {"x": [(left, x[0]), (right, x[1])], "y": [(bottom, y[0]), (top, y[1])]}

    def image(self, form="png"):
        image = Image.frombytes("RGBA", self.canvas.get_width_height(), self.canvas.buffer_rgba()).convert("RGB")
        if form == "jpeg":
            image.save(stream := io.BytesIO(), "jpeg", quality=60)
            return Image.open(stream)
        return image
