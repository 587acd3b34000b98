"""The command line: each command calls its twin in `calib.api`, and prints."""

import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from calib import api
from calib.errors import ComputationError, InputError

app = typer.Typer(
    help="Calibrate bond-slip laws against tie, pull-out and notched-beam tests. Bare numbers are N, mm and MPa.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


RESULTS = Path("calib-results")
Study = Annotated[str, typer.Argument(metavar="STUDY", help="A TOML file, a workbook or a built-in dataset's name.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Data = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder of curves that you have digitized.")]
Law = Annotated[str | None, typer.Option(metavar="NAME", help="Use this law, with its defaults.")]
Free = Annotated[str | None, typer.Option(metavar="A,B", help="Fit these values too.")]
Fix = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a value.")]
Noise = Annotated[str | None, typer.Option(metavar="MODEL", help="correlated, per_series or equal.")]
Vary = Annotated[str | None, typer.Option(metavar="A,B", help="What differs between specimens; or auto, or none.")]
Specimens = Annotated[str | None, typer.Option(metavar="A,B", help="Fit these specimens only.")]
Use = Annotated[str | None, typer.Option(metavar="A,B", help="Fit these quantities only.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The same seed gives the same result.")]
Stored = Annotated[Path | None, typer.Option(metavar="FILE", help="Take the values from this result.json.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that fit or sample wrote.")]
Units = Annotated[str, typer.Option(metavar="si|us", help="The figures' units.")]
Width = Annotated[str | None, typer.Option(metavar="90mm", help="The figures' width.")]
Style = Annotated[Path | None, typer.Option(metavar="FILE", help="A matplotlib style file.")]
Label = Annotated[list[str] | None, typer.Option(metavar="QUANTITY=TEXT", help="Your own name for an axis.")]
Svg = Annotated[bool, typer.Option("--svg/--no-svg", help="Write the figures as SVG too.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Pairs = list[str] | None


def _items(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",")]


def _pairs(texts: Pairs, flag: str) -> dict[str, str]:
    for text in (text for text in texts or () if "=" not in text):
        raise InputError(f"--{flag} {text}: write it as NAME=VALUE.")
    return dict(text.split("=", 1) for text in texts or ())


def _choices(specimens: str | None, use: str | None, free: str | None = None, fix: Pairs = None) -> dict[str, Any]:
    """What is fitted, as `load` takes it."""
    return {"specimens": _items(specimens), "use": _items(use), "free": _items(free), "fix": _pairs(fix, "fix")}


def _look(units: str, width: str | None, style: Path | None, label: Pairs, svg: bool) -> dict[str, Any]:
    return {"units": units, "width": width, "style": style, "labels": _pairs(label, "label"), "svg": svg}


def _amounts(text: str | None, unit: str, flag: str) -> list[float] | None:
    from calib.data.units import quantity

    try:
        return None if text is None else [quantity(item, unit) for item in text.split(",")]
    except ValueError as error:
        raise InputError(f"--{flag}: {error}") from None


def _show(table: Any, warnings: list[str]) -> None:
    from calib.report.pages import number

    print(table.astype(object).map(number).to_string(index=False))
    for warning in warnings:
        print(f"Warning: {warning}")


def _show_result(result: Any, out: Path) -> None:
    from calib.report import tables
    from calib.study.series import origins

    metrics = result.metrics
    rms = "" if metrics["rms"] is None else f", RMS {metrics['rms']:.4g} {metrics['unit']}".rstrip()
    dm = "" if metrics["dm"] is None else f", d_m {metrics['dm']:.3g}"
    print(f"{result.study.law.name} law on {metrics['points']} {origins(result.study.series)} points{rms}{dm}")
    table = result.parameters[["value", "low", "high", "unit", "note"]].rename(
        columns={"low": "95 % from", "high": "to"}
    )
    if len(result.population):
        scatter = tables.population(result)[["CoV [%]", "5 % value", "next, 95 %"]]
        table = table.iloc[:, :3].join(scatter).join(table[["unit", "note"]])
    _show(table.reset_index(), [])
    if len(ratios := result.ratios):
        different = [
            f"{r.Index} = {r.value:.3g} ({r.low:.3g} to {r.high:.3g})" for r in ratios.itertuples() if r.differs
        ]
        print(f"Groups differ: {', '.join(different)}." if different else "No two groups are shown to differ.")
    notes = [f"Note: {note}" for note in result.study.source.notes if not hasattr(note, "code")]
    for line in (*result.assumptions, *notes, *(f"Warning: {notice.message}" for notice in result.warnings)):
        print(line)
    print(f"Report: {out / 'report.html'}")


@contextmanager
def _progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, which appears with the first report."""
    with ExitStack() as stack:

        @cache
        def bar() -> Any:
            from rich.console import Console
            from rich.progress import MofNCompleteColumn, Progress

            columns = *Progress.get_default_columns(), MofNCompleteColumn()
            shown = stack.enter_context(Progress(*columns, console=Console(stderr=True), refresh_per_second=2))
            return partial(shown.update, shown.add_task(title, total=None))

        yield lambda done, total: bar()(completed=done, total=total)


@app.command()
def fit(
    study: Study,
    out: Out = RESULTS,
    data: Data = None,
    law: Law = None,
    free: Free = None,
    fix: Fix = None,
    objective: Annotated[str | None, typer.Option(metavar="NAME", help="least_squares or dm.")] = None,
    noise: Noise = None,
    vary: Vary = None,
    specimens: Specimens = None,
    use: Use = None,
    seed: Seed = None,
    units: Units = "si",
    width: Width = None,
    style: Style = None,
    label: Label = None,
    svg: Svg = False,
) -> None:
    """Fit the law and write a report."""
    choices = _choices(specimens, use, free, fix)
    loaded = api.load(
        study, data=data, law=law, objective=objective, noise=noise, vary=_items(vary), seed=seed, **choices
    )
    with _progress("Fitting") as progress:
        result = api.fit(loaded, out=out, progress=progress, **_look(units, width, style, label, svg))
    _show_result(result, out)


@app.command()
def sample(
    study: Study,
    out: Out = RESULTS,
    data: Data = None,
    law: Law = None,
    free: Free = None,
    fix: Fix = None,
    noise: Noise = None,
    vary: Vary = None,
    specimens: Specimens = None,
    use: Use = None,
    seed: Seed = None,
    max_steps: Annotated[
        int | None, typer.Option(metavar="N", help="Stop here even if the chain is too short.")
    ] = None,
    units: Units = "si",
    width: Width = None,
    style: Style = None,
    label: Label = None,
    svg: Svg = False,
) -> None:
    """Sample the posterior with emcee and write a report. An interrupted run resumes."""
    choices = _choices(specimens, use, free, fix)
    loaded = api.load(
        study, data=data, law=law, noise=noise, vary=_items(vary), seed=seed, max_steps=max_steps, **choices
    )
    with _progress("Sampling") as progress:
        result = api.sample(loaded, out=out, progress=progress, **_look(units, width, style, label, svg))
    _show_result(result, out)


@app.command()
def report(
    folder: Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to; by default the same.")
    ] = None,
    units: Units = "si",
    width: Width = None,
    style: Style = None,
    label: Label = None,
    svg: Svg = True,
) -> None:
    """Draw a stored result's report again, without fitting."""
    print(f"Report: {api.save(api.reopen(folder), out or folder, **_look(units, width, style, label, svg))}")


@app.command()
def export(
    folder: Folder,
    to: Annotated[str, typer.Option(metavar="FORMAT", help="opensees, abaqus, table or latex.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default it is printed. OpenSees: .tcl or .py.")
    ] = None,
    bar_diameter: Annotated[str | None, typer.Option(metavar="D", help="By default that of the tests.")] = None,
    element_length: Annotated[str | None, typer.Option(metavar="L", help="Of bar for each spring; 10 mm.")] = None,
    units: Annotated[str | None, typer.Option(metavar="N-mm|N-m", help="Of the finite-element model.")] = None,
    which: Annotated[str | None, typer.Option(metavar="LAW", help="median or characteristic.")] = None,
    group: Annotated[str | None, typer.Option(metavar="NAME", help="Whose law.")] = None,
) -> None:
    """Write a stored result's law for a finite-element program, or its tables and methods for a paper."""
    options = {
        "bar_diameter": bar_diameter,
        "element_length": element_length,
        "units": units,
        "which": which,
        "group": group,
    }
    text = api.export(folder, to, out, **{key: value for key, value in options.items() if value is not None})
    print(text if out is None else f"Written: {out}")


@app.command()
def compare(
    study: Study,
    laws: Annotated[str, typer.Option(metavar="A,B,C", help="The laws to rank.")],
    jobs: Annotated[int, typer.Option(metavar="N", help="Processes to use; -1 for all cores.")] = 1,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a report here.")] = None,
    data: Data = None,
    noise: Noise = None,
    vary: Vary = None,
    specimens: Specimens = None,
    use: Use = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Rank laws on the same data."""
    loaded = api.load(study, data=data, noise=noise, vary=_items(vary), seed=seed, **_choices(specimens, use))
    compared = api.compare(loaded, _items(laws) or [], jobs=jobs, out=out)
    if as_json:
        print(json.dumps(compared.to_dict()))
        return
    _show(compared.table.reset_index(), compared.warnings)
    if out:
        print(f"Report: {out / 'comparison.html'}")


@app.command()
def predict(
    study: Study,
    force: Annotated[str | None, typer.Option(metavar="F1,F2", help="Forces; by default the whole curve.")] = None,
    x: Annotated[str | None, typer.Option(metavar="X1,X2", help="Also the state at these positions.")] = None,
    result: Stored = None,
    law: Law = None,
    fix: Fix = None,
    as_json: Json = False,
) -> None:
    """Run the forward model alone."""
    forces, xs = _amounts(force, "N", "force"), _amounts(x, "mm", "x")
    prediction = api.predict(study, forces, x=xs, result=result, law=law, fix=_pairs(fix, "fix"))
    if as_json:
        print(json.dumps(prediction.to_dict()))
        for warning in prediction.warnings:
            print(f"Warning: {warning}", file=sys.stderr)
        return
    print("The model, in N, mm and MPa:")
    _show(prediction.table, prediction.warnings)
    for name, row in prediction.summary.iterrows():
        for key, value in row.dropna().items():
            numbers = ", ".join(f"{number:.0f}" for number in (value if isinstance(value, list) else [value]))
            print(f"{name}, {key}: {numbers or 'none'}")
    if xs:
        _show(prediction.profiles, [])


@app.command()
def simulate(
    study: Study,
    out: Out = Path("synthetic"),
    measure: Annotated[str | None, typer.Option(metavar="A,B", help="What to measure, such as steel_strain.")] = None,
    scatter: Annotated[
        float, typer.Option("--scatter", "--noise", help="Errors, as a share of each series' size.")
    ] = 0.01,
    correlation: Annotated[float, typer.Option(help="Of neighbouring errors.")] = 0.0,
    rows: Annotated[int, typer.Option(help="Points on a curve.")] = 60,
    result: Stored = None,
    law: Law = None,
    fix: Fix = None,
    seed: Seed = None,
) -> None:
    """Write a synthetic test, as a study that can be fitted."""
    plan: dict[str, Any] = {"measure": _items(measure), "scatter": scatter, "correlation": correlation, "rows": rows}
    made = api.simulate(study, result=result, law=law, fix=_pairs(fix, "fix"), seed=seed, **plan)
    print(f"A study with synthetic data: {api.save(made, out)}")


@app.command()
def read(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A workbook, a text export or a digitizer's file.")],
    column: Annotated[Pairs, typer.Option(metavar="QUANTITY=NAME", help="Name a column; repeat to average.")] = None,
    unit: Annotated[Pairs, typer.Option(metavar="QUANTITY=UNIT", help="Give a unit.")] = None,
    position: Annotated[Pairs, typer.Option(metavar="NAME=X", help="Give a gauge's position.")] = None,
    sheet: Annotated[str | None, typer.Option(help="Its name or number.")] = None,
    block: Annotated[int | None, typer.Option(help="Which of several tables, from the top.")] = None,
    specimen: Annotated[str | None, typer.Option(help="Which of several specimens or curves.")] = None,
    cells: Annotated[str | None, typer.Option("--range", help="The cells to read, such as B4:D200.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    separator: Annotated[str | None, typer.Option(help="The character between columns.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp850.")] = None,
    load: Annotated[str | None, typer.Option(metavar="FILE", help="A load log to join by time.")] = None,
    time_offset: Annotated[float, typer.Option(metavar="S", help="Seconds to add to this file's times.")] = 0.0,
    skip_hidden: Annotated[bool, typer.Option("--skip-hidden", help="Leave out a workbook's hidden rows.")] = False,
) -> None:
    """Print a data file as it is understood; the decisions go to standard error."""
    from calib.data.reading import with_units
    from calib.data.remarks import Cause

    columns: dict[str, list[str]] = {}
    for text in column or ():
        for quantity, name in _pairs([text], "column").items():
            columns.setdefault(quantity, []).append(name)
    where: dict[str, Any] = {"sheet": sheet, "block": block, "specimen": specimen, "range": cells, "load": load}
    where |= {"time_offset": time_offset, "skip_hidden": skip_hidden}
    form = {"decimal": decimal, "separator": separator, "encoding": encoding}
    reading = api.read(
        file, columns=columns, units=_pairs(unit, "unit"), positions=_pairs(position, "position"), **where, **form
    )
    notes = (f"Warning: {note}" if isinstance(note, Cause) else note for note in reading.notes)
    print(*notes, f"The data will be marked {reading.origin}.", sep="\n", file=sys.stderr)
    table = with_units(reading.table)
    if "specimen" in table:  # a spreadsheet that opens this must not run a name
        table["specimen"] = table["specimen"].str.replace(r"^(?=[=+@-])", "'", regex=True)
    table.to_csv(sys.stdout, index=False, float_format="%.12g", lineterminator="\n")


@app.command()
def template(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="tie, pullout, beam or local.")],
    file: Annotated[Path, typer.Argument(metavar="FILE.xlsx")],
    folder: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="Start a row for each record here.")
    ] = None,
) -> None:
    """Write a workbook to fill in."""
    print(f"Fill in {api.template(kind, file, folder=folder)}, then run: calib fit {file}")


@app.command()
def datasets(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Only this one.")] = None,
    data: Data = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Copy the named study here, to edit it.")] = None,
) -> None:
    """List the built-in campaigns, what each holds and what it lacks."""
    table = api.datasets(data=data)
    if name is not None or out is not None:
        if name not in table.index:
            raise InputError(f"Name one of the datasets: {', '.join(table.index)}.")
        table = table.loc[[name]]
    for row in table.itertuples():
        print(f"{row.Index}: {row.title} ({row.specimens} specimen{'s' * (row.specimens > 1)})")
        print(
            *(f"  holds   {item}" for item in row.holds), *(f"  missing {item}" for item in row.missing), "", sep="\n"
        )
    if name and out:
        print(f"A copy to edit: {api.save(api.load(name, data=data), out)}")


@app.command()
def validate(
    papers: Annotated[Pairs, typer.Argument(metavar="[PAPER]...", help="karinski, zabulionis, tan, croce, wu.")] = None,
    out: Out = Path("calib-validation"),
    data: Data = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Write Markdown with small images instead.")] = False,
) -> None:
    """Recompute the papers' tables and figures, beside the printed values."""
    validation = api.validate(papers, out=out, data=data, markdown=markdown)
    print(validation)
    print(f"Report: {out / ('README.md' if markdown else 'index.html')}")
    if not validation.passed:
        raise typer.Exit(1)


@app.command("app")
def page(
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="By default any that is free.")] = 0,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open the page.")] = True,
) -> None:
    """Fit and digitize on a page in your browser, on this computer only."""
    if not all(map(find_spec, ("nicegui", "pypdfium2"))):
        raise InputError('The page needs the extra "app". In the folder of calib, run: pip install ".[app]"')
    from calib.app.server import serve

    serve(port, browser)


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)  # looked up now: the progress bar redirects it


def main() -> None:
    logging.getLogger("calib").handlers = [_ToStderr()]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, ComputationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
