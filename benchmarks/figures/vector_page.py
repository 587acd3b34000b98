"""Makes the tests' programs.pdf: the same synthetic curves, plotted by five programs, on a page among text.

It needs pdflatex with pgfplots, gnuplot, R and LibreOffice Calc. Run: python -m benchmarks.figures.vector_page
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import xlsxwriter
from matplotlib.figure import Figure

SLIP = np.linspace(0, 2, 21)
CURVES = {"Mix A": 40 * np.tanh(1.5 * SLIP), "Mix B": 45 - 18 * SLIP, "Tests": 4 + 6 * SLIP + 2 * np.sin(5 * SLIP)}
GNUPLOT = """set terminal pdfcairo size 4,3; set output 'gnuplot.pdf'; set grid; set key outside; set yrange [0:50]
set xlabel 'Slip [mm]'; set ylabel 'Force [kN]'
plot 'data' u 1:2 w l t 'Mix A', '' u 1:3 w lp dt 2 pt 6 t 'Mix B', '' u 1:4 w p pt 9 t 'Tests'
"""
R = """pdf('r.pdf', 5, 4); d <- read.table('data')
plot(d$V1, d$V2, type='l', ylim=c(0, 60), xlab='Slip [mm]', ylab='Force [kN]')
lines(d$V1, d$V3, lty=2); points(d$V1, d$V4, pch=2)
legend('topright', c('Mix A', 'Mix B', 'Tests'), lty=c(1, 2, NA), pch=c(NA, NA, 2), cex=0.7)
"""
PAGE = r"""\documentclass{article}\usepackage[margin=15mm]{geometry}\usepackage{pgfplots}\pagestyle{empty}
\begin{document}\noindent All curves are synthetic. Table 1 has 3 rows, and the years 2010, 2012 and 2014.

\begin{tabular}{|rrr|}\hline 1 & 2 & 3\\ 2 & 4 & 6\\ 3 & 6 & 9\\ \hline\end{tabular}

\noindent\includegraphics[width=85mm]{matplotlib}\hfill
\begin{tikzpicture}\begin{axis}[width=80mm, height=62mm, xlabel={Slip [mm]}, ylabel={Force [kN]}, ymax=70, grid]
\addplot[no marks, red] table[y index=1]{data};
\addplot[mark=square, dashed, mark options=solid] table[y index=2]{data};
\addplot[only marks, mark=x] table[y index=3]{data}; \legend{Mix A, Mix B, Tests}\end{axis}\end{tikzpicture}

Figure 1. By matplotlib and pgfplots. Some text follows, with 10, 20 and 30 specimens.

\noindent\includegraphics[width=85mm]{gnuplot}\hfill\includegraphics[width=85mm]{r}

Figure 2. By gnuplot and R.

\noindent\includegraphics[width=85mm, trim=40 540 110 40, clip]{calc}

Figure 3. By LibreOffice Calc.\end{document}
"""


def by_matplotlib(folder: Path) -> None:
    plot = (figure := Figure((4, 3), layout="constrained")).add_subplot(xlabel="Slip [mm]", ylabel="Force [kN]")
    for (name, force), style in zip(CURVES.items(), ("-", "k--s", "k^"), strict=True):
        plot.plot(SLIP, force, style, label=name, markersize=4)
    plot.set_ylim(-20, 70)
    plot.legend(ncols=3)
    figure.savefig(folder / "matplotlib.pdf")


def for_calc(folder: Path) -> None:
    with xlsxwriter.Workbook(folder / "calc.xlsx") as book:
        page, data, chart = book.add_worksheet(), book.add_worksheet("D"), book.add_chart({"type": "scatter"})
        data.write_column(0, 0, SLIP)
        lines = {"color": "blue"}, {"color": "black", "dash_type": "dash"}, {"none": True}
        for column, (name, line, marker) in enumerate(zip(CURVES, lines, ("none", "none", "diamond"), strict=True), 1):
            data.write_column(0, column, CURVES[name])
            cells = {"categories": ["D", 0, 0, 20, 0], "values": ["D", 0, column, 20, column]}
            chart.add_series({"name": name, "line": line, "marker": {"type": marker}} | cells)
        chart.set_x_axis({"name": "Slip [mm]"})
        chart.set_y_axis({"name": "Force [kN]"})
        page.insert_chart(0, 0, chart)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        np.savetxt((folder := Path(name)) / "data", np.c_[SLIP, *CURVES.values()], "%.6f")
        by_matplotlib(folder)
        for_calc(folder)
        (folder / "programs.tex").write_text(PAGE)
        for command in (
            ["gnuplot", "-e", GNUPLOT.replace("\n", ";")],
            ["Rscript", "-e", R.replace("\n", ";")],
            ["soffice", "--headless", "--convert-to", "pdf", "calc.xlsx"],
            ["pdflatex", "-halt-on-error", r"\pdfsuppressptexinfo=-1\input{programs}"],
        ):
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        shutil.copy(folder / "programs.pdf", Path(__file__).parents[2] / "tests/data/samples/plots-by-five-programs")


if __name__ == "__main__":
    main()
