"""One case drawn as a PDF by each of six programs, mostly in the program's own style."""

import os
import pickle
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import xlsxwriter
from matplotlib.figure import Figure

COLOURS = ("blue", "red", "orange")
OLDER_MATPLOTLIB = "matplotlib==3.9.4"


def run(file, *command, **options):
    subprocess.run(command, cwd=file.parent, check=True, capture_output=True, **options)


def data_file(case, file):
    np.savetxt(file.with_suffix(".dat"), np.c_[case.x_shown, *case.curves.values()])
    return f"{file.stem}.dat"


def by_matplotlib(case, rng, file):
    fonts = {"pdf.fonttype": rng.choice([3, 42]), "font.family": rng.choice(["sans-serif", "serif", "STIXGeneral"])}
    look = {"font.size": rng.uniform(7, 12), "axes.grid": rng.random() < 0.3 and "twin" not in case.features}
    with mpl.rc_context(
        fonts | look | dict.fromkeys(("xtick.direction", "ytick.direction"), rng.choice(["in", "out"]))
    ):
        count = 2 if case.features & {"panels", "broken"} else 1
        figure = Figure((rng.uniform(4, 5.5) * count, rng.uniform(3, 4)), layout="constrained")
        plots = figure.subplots(1, count, squeeze=False, sharey="broken" in case.features)[0]
        for plot in plots:
            axes = [plot, plot.twinx()] if "twin" in case.features else [plot] * 3
            for (key, y), own, colour, marker in zip(case.curves.items(), axes, COLOURS, "os^", strict=False):
                own.plot(case.x_shown, y, marker * case.has_markers + "-", color=colour, label=case.name(key), ms=4)
                own.set_ylabel("Width [mm]" if key == "Width" else "Force [kN]")
                if case.has_coloured_axes:
                    own.tick_params("y", colors=colour)
            plot.set(xlabel=case.x_title, xscale="log" if "logarithmic" in case.features else "linear")
            plot.set_xlim(case.limits)
            for own, place in zip(dict.fromkeys(axes), ("upper left", "lower right"), strict=False):
                own.legend(loc=place)
        if "broken" in case.features:
            plots[0].set_xlim(0, 0.3 * case.x.max())
            plots[1].set_xlim(0.6 * case.x.max(), case.x.max())
        if "inset" in case.features:
            inset = plots[0].inset_axes((0.55, 0.15, 0.35, 0.35), xlim=case.inset_limits)
            inset.plot(case.x_shown, case.curves["Mix A"], color=COLOURS[0])
        figure.savefig(file)


def by_pgfplots(case, rng, file):
    def axis(keys, options):
        plots = ""
        for key in keys:
            index = list(case.curves).index(key)
            mark = ("o", "square*", "triangle")[index] if case.has_markers else "none"
            points = " ".join(f"({x:.6e},{y:.6e})" for x, y in zip(case.x_shown, case.curves[key], strict=True))
            plots += rf"\addplot[{COLOURS[index]}, mark={mark}] coordinates {{{points}}};"
            plots += rf"\addlegendentry{{{case.name(key)}}}" * ("title=" not in options)
        return rf"\begin{{axis}}[{options}]{plots}\end{{axis}}"

    shared = f"scale only axis, width={rng.uniform(6, 8):.1f}cm, height=5cm, legend pos=north west"
    shared += ", xmode=log" * ("logarithmic" in case.features) + ", grid" * (rng.random() < 0.3)
    shared += "" if case.limits is None else ", xmin={:.6e}, xmax={:.6e}".format(*case.limits)
    main = f"{shared}, xlabel={{{case.x_title}}}, ylabel={{Force [kN]}}"
    body = axis(case.curves, main)
    if "twin" in case.features:
        left, right = (f", yticklabel style={{{one}}}" * (case.twin_is_shown_by == "colour") for one in COLOURS[:2])
        second = f"{shared}, axis y line*=right, axis x line=none, ylabel={{Width [mm]}}, legend pos=south east"
        body = axis(["Force"], f"{main}, axis y line*=left{left}") + axis(["Width"], second + right)
    if "panels" in case.features:
        body += axis(case.curves, f"{main}, yshift=-7.5cm")
    if "broken" in case.features:
        last = case.x.max()
        heights = f", ymin=0, ymax={1.1 * case.curves['Mix A'].max()}"
        main, shared = main + heights, shared + heights
        body = axis(case.curves, f"{main}, xmin=0, xmax={0.3 * last}")
        body += axis(case.curves, f"{shared}, xshift=8.5cm, xmin={0.6 * last}, xmax={last}, yticklabels={{}}")
    if "inset" in case.features:
        limits = "xmin={:.6e}, xmax={:.6e}".format(*case.inset_limits)
        small = r"title=, scale only axis, width=2.4cm, height=1.7cm, xshift=3.2cm, yshift=0.9cm, font=\tiny"
        body += axis(["Mix A"], f"{small}, {limits}")
    preamble = r"\documentclass{article}\usepackage[margin=5mm]{geometry}\usepackage{pgfplots}\pgfplotsset{compat=1.16}"
    picture = rf"\begin{{tikzpicture}}{body}\end{{tikzpicture}}"
    file.with_suffix(".tex").write_text(rf"{preamble}\begin{{document}}\noindent{picture}\end{{document}}")
    run(file, "pdflatex", "-halt-on-error", file.stem)


def by_older_matplotlib(case, rng, file):
    """In another process, with a release that is installed beside the figures on first use."""
    older = file.with_name("older")
    if not older.exists():
        run(file, sys.executable, "-m", "pip", "install", "--no-deps", "--target", older, OLDER_MATPLOTLIB)
    path = os.pathsep.join([str(older), os.getcwd()])
    job = pickle.dumps((case, rng, file))
    run(file, sys.executable, "-m", __name__, input=job, env=os.environ | {"PYTHONPATH": path})


def by_gnuplot(case, rng, file):
    def plot(keys, titled=True):
        style = "linespoints" if case.has_markers else "lines"
        lines = []
        for key in keys:
            index = list(case.curves).index(key)
            axes = "x1y2" if key == "Width" else "x1y1"
            title = f"title '{case.name(key)}'" if titled else "notitle"
            look = f"lc '{COLOURS[index]}' pt {(6, 5, 8)[index]} ps 0.5"
            lines.append(f"'{data}' using 1:{index + 2} axes {axes} with {style} {look} {title}")
        return f"plot {', '.join(lines)}"

    data, count = data_file(case, file), len(case.parts)
    font = rng.choice(["Sans", "Serif"])
    x_title = "Slip [10^{-2} mm]" if "factor" in case.features else "Slip [mm]"
    script = [
        f"set terminal pdfcairo size {rng.uniform(4, 5.5) * count:.1f},3.5 font '{font},{rng.integers(9, 13)}'",
        f"set output '{file.name}'; set multiplot; set size {1 / count},1",
        f"set xlabel '{x_title}'; set ylabel 'Force [kN]'; set key {rng.choice(['left top', 'above'])}",
    ]
    if rng.random() < 0.3:
        script.append("set grid")
    if "logarithmic" in case.features:
        script.append("set logscale x")
    if "twin" in case.features:
        left, right = (f"textcolor '{one}'" if case.has_coloured_axes else "" for one in COLOURS[:2])
        script.append(f"set ytics nomirror {left}; set y2tics {right}; set y2label 'Width [mm]'")
    if "broken" in case.features:
        script.append(f"set yrange [0:{1.1 * case.curves['Mix A'].max()}]; set tmargin 3")
    for index, limits in enumerate(case.parts):
        script.append(f"set origin {index / count},0")
        if limits is not None:
            script.append("set xrange [{}:{}]".format(*limits))
        if index and "broken" in case.features:
            script.append("set format y ''; unset ylabel")
        script.append(plot(case.curves))
    if "inset" in case.features:
        script.append("set origin 0.5,0.17; set size 0.4,0.4; unset xlabel; unset ylabel; set tics font ',6'")
        script += ["set xrange [{}:{}]".format(*case.inset_limits), plot(["Mix A"], titled=False)]
    run(file, "gnuplot", input="\n".join(script).encode())


def by_r(case, rng, file):
    def plot(keys, limits, options):
        columns = np.array([list(case.curves).index(key) for key in keys])
        colours = ", ".join(repr(COLOURS[index]) for index in columns)
        look = f"col=c({colours}), lty=1, pch={f'c(1, 15, 2)[{columns[0] + 1}:3]' if case.has_markers else 'NA'}"
        xlim = "NULL" if limits is None else "c({}, {})".format(*limits)
        drawn = f"matplot(d[, 1], d[, {columns[0] + 2}:{columns[-1] + 2}], type='o', {look}, xlim={xlim}, {options})"
        names = ", ".join(repr(case.name(key)) for key in keys)
        corner = "bottomright" if keys == ["Width"] else "topleft"
        return drawn, f"legend('{corner}', c({names}), {look}, cex=0.7)"

    count, is_twin = len(case.parts), "twin" in case.features
    x_title = "expression(Slip~'['*10^-2~mm*']')" if "factor" in case.features else "'Slip [mm]'"
    log = "log='x'" if "logarithmic" in case.features else "log=''"
    left, right = COLOURS[:2] if case.has_coloured_axes else ("black", "black")
    script = [
        f"pdf('{file.name}', {rng.uniform(4.5, 6) * count:.1f}, 4.5, family='{rng.choice(['Helvetica', 'Times'])}')",
        f"d <- read.table('{data_file(case, file)}')",
        f"par(mfrow=c(1, {count}), mar=c(4, 4, 1, 4), las={rng.integers(2)})",
    ]
    for index, limits in enumerate(case.parts):
        is_labelled = not (index and "broken" in case.features)
        y_title = "Force [kN]" if is_labelled else ""
        keys = ["Force"] if is_twin else list(case.curves)
        script += plot(keys, limits, f"{log}, xlab={x_title}, ylab='{y_title}', yaxt='n'")
        script.append(f"axis(2, col.axis='{left}', labels={str(is_labelled).upper()})")
    if is_twin:
        script += ["par(new=TRUE)", *plot(["Width"], case.limits, f"{log}, axes=FALSE, ann=FALSE")]
        script += [f"axis(4, col.axis='{right}')", "mtext('Width [mm]', 4, 2.5, las=0)"]
    if "inset" in case.features:
        script.append("par(fig=c(0.5, 0.8, 0.22, 0.55), mar=c(2, 2, 0, 0), cex=0.5, new=TRUE)")
        script.append(plot(["Mix A"], case.inset_limits, "ann=FALSE")[0])
    run(file, "R", "--no-echo", input="\n".join(script).encode())


def by_calc(case, rng, file):
    """LibreOffice Calc has no broken axes and no insets."""
    with xlsxwriter.Workbook(file.with_suffix(".xlsx")) as book:
        page, data = book.add_worksheet(), book.add_worksheet("D")
        for column, values in enumerate((case.x_shown, *case.curves.values())):
            data.write_column(0, column, values)
        last, place = len(case.x) - 1, rng.choice(["right", "bottom"])
        left, right = ({"color": one if case.has_coloured_axes else "black"} for one in COLOURS[:2])
        for panel, limits in enumerate(case.parts):
            chart = book.add_chart({"type": "scatter", "subtype": "straight"})
            for index, key in enumerate(case.curves):
                colour = {"color": COLOURS[index]}
                shape = ("circle", "square", "triangle")[index] if case.has_markers else "none"
                cells = {"categories": ["D", 0, 0, last, 0], "values": ["D", 0, index + 1, last, index + 1]}
                look = {"line": colour, "marker": {"type": shape, "fill": colour}, "y2_axis": key == "Width"}
                chart.add_series({"name": case.name(key)} | cells | look)
            x_axis = {"name": "Slip [10⁻² mm]" if "factor" in case.features else "Slip [mm]"}
            x_axis |= {} if limits is None else dict(zip(("min", "max"), map(float, limits), strict=True))
            crossing = "min" if "logarithmic" in case.features else None
            chart.set_x_axis(x_axis | {"crossing": crossing, "log_base": 10 if crossing else None})
            chart.set_y_axis({"name": "Force [kN]", "num_font": left})
            chart.set_y2_axis({"name": "Width [mm]", "num_font": right})
            chart.set_legend({"position": place})
            page.insert_chart(18 * panel, 0, chart)
    run(file, "soffice", "--headless", "--convert-to", "pdf", f"{file.stem}.xlsx")


if __name__ == "__main__":
    by_matplotlib(*pickle.load(sys.stdin.buffer))
