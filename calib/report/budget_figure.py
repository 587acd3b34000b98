"""Where the uncertainty of each fitted value comes from."""

import textwrap
from collections.abc import Iterator

import numpy as np

from calib.kinds.series import origins
from calib.messages import key
from calib.report.style import COLOURS, Plot, panels, typeset
from calib.report.tables import source_of_error
from calib.results.result import Result

PARAMETERS, SOURCES = 4, 6  # that are shown
SHADES = (COLOURS[0], "#6d9bc3", "#c9dcec", "white")  # that differ in grey too
SMALL = 0.005  # a share that would be printed as zero


def plots(result: Result) -> Iterator[Plot]:
    study, budget = result.study, result.budget
    if budget["source"].nunique() < 2:
        return
    # Each specimen may have its own error in a key, and they are shown together.
    labels = budget["source"].map(lambda name: typeset(source_of_error(name, study), study))
    shares = budget.groupby([labels, "parameter"], sort=False)["share"].sum().unstack(fill_value=0.0)
    names = list(dict.fromkeys(budget["parameter"]))[:PARAMETERS]
    shares = shares.loc[shares[names].max(axis=1) > SMALL, names].sort_values(names, ascending=False)
    leading = shares.max(axis=1).nlargest(SOURCES).index
    shares = shares[shares.index.isin(leading)]
    figure, (axes,) = panels(1, size=(4.6, 1.0 + len(shares) * (0.14 + 0.12 * len(names))))
    rows, height = np.arange(len(shares)), 0.8 / len(names)
    for i, name in enumerate(names):
        appearance = {"color": SHADES[i], "edgecolor": COLOURS[0], "linewidth": 0.5, "label": typeset(key(name), study)}
        bars = axes.barh(rows + (i + 0.5) * height - 0.4, 100 * shares[name], height, **appearance)
        axes.bar_label(bars, fmt="%.0f", padding=2, fontsize=7)
    axes.set_yticks(rows, [textwrap.fill(source, 20) for source in shares.index])
    axes.set(xlim=(0, 108), ylim=(len(shares) - 0.5, -0.5), xlabel="Share of the variance [%]")
    axes.set_title(f"From {origins(study.series)} data")
    figure.legend(loc="outside lower center", ncols=min(len(names), 2 if max(map(len, names)) > 8 else 4))
    caption = "The uncertainty budget: the share of each fitted parameter's variance that comes from each source."
    yield Plot("budget", figure, caption)
