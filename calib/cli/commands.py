"""The commands. They import little until they run, so that --help is at once."""

import json
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from calib import api
from calib.cli import options as o
from calib.cli.options import amounts, choices, figure_options, items, pairs
from calib.cli.waiting import status
from calib.errors import InputError
from calib.messages import counted

app = typer.Typer(
    help="Calibrate bond-slip laws against laboratory tests of bars in concrete. Bare numbers are N, mm and MPa.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


RESULTS = Path("calib-results")


@app.command()
def fit(
    study: o.Study,
    out: o.Out = RESULTS,
    data: o.Data = None,
    column: o.Columns = None,
    law: o.Law = None,
    free: o.Free = None,
    fix: o.Fix = None,
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help="What is minimised: least_squares or dm.")
    ] = None,
    noise: o.Noise = None,
    vary: o.Vary = None,
    inputs: o.Inputs = None,
    specimens: o.Specimens = None,
    use: o.Use = None,
    seed: o.Seed = None,
    units: o.Units = "si",
    width: o.Width = None,
    style: o.Style = None,
    label: o.Label = None,
    svg: o.Svg = False,
    verbose: o.Verbose = False,
) -> None:
    """Fit the law and write a report."""
    chosen: dict[str, Any] = choices(specimens, use, free, fix) | {"vary": items(vary), "inputs": inputs, "seed": seed}
    chosen["columns"] = pairs(column, "column")
    with status.during("Fitting"):
        appearance = figure_options(units, width, style, label, svg)
        result = api.fit(study, progress=status.count, data=data, law=law, objective=objective, noise=noise, **chosen)
    _numbers_then_report(result, out, appearance, verbose)


@app.command()
def sample(
    study: o.Study,
    out: o.Out = RESULTS,
    data: o.Data = None,
    column: o.Columns = None,
    law: o.Law = None,
    free: o.Free = None,
    fix: o.Fix = None,
    noise: o.Noise = None,
    vary: o.Vary = None,
    inputs: o.Inputs = None,
    specimens: o.Specimens = None,
    use: o.Use = None,
    seed: o.Seed = None,
    max_steps: Annotated[
        int | None, typer.Option(metavar="N", help="Stop here even if the chain is too short.")
    ] = None,
    units: o.Units = "si",
    width: o.Width = None,
    style: o.Style = None,
    label: o.Label = None,
    svg: o.Svg = False,
    verbose: o.Verbose = False,
) -> None:
    """Sample the posterior with emcee and write a report. An interrupted run resumes."""
    chosen: dict[str, Any] = choices(specimens, use, free, fix) | {
        "vary": items(vary),
        "inputs": inputs,
        "seed": seed,
        "max_steps": max_steps,
        "columns": pairs(column, "column"),
    }
    with status.during("Sampling"):
        from calib.results import sampling

        appearance, loaded = (
            figure_options(units, width, style, label, svg),
            api.load(study, data=data, law=law, noise=noise, **chosen),
        )
        result = sampling.sample(loaded, out / sampling.CHAIN, status.count)
    _numbers_then_report(result, out, appearance, verbose)


def _numbers_then_report(result: Any, out: Path, appearance: dict[str, Any], verbose: bool) -> None:
    from calib.cli import printing

    printing.result(result, appearance["units"].lower() == "us", verbose)
    _report(result, out, appearance)


def _report(item: Any, out: Path, appearance: dict[str, Any]) -> None:
    sys.stdout.flush()
    with status.during("Drawing the report"):
        page = api.save(item, out, **appearance)
    print(f"Report: {page}")


@app.command()
def report(
    folder: o.Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to; by default the same.")
    ] = None,
    units: o.Units = "si",
    width: o.Width = None,
    style: o.Style = None,
    label: o.Label = None,
    svg: o.Svg = True,
) -> None:
    """Draw a stored result's report again, without fitting."""
    with status.during("Opening"):
        result, appearance = api.reopen(folder), figure_options(units, width, style, label, svg)
    _report(result, out or folder, appearance)


@app.command()
def export(
    folder: o.Folder,
    to: Annotated[
        str, typer.Option(metavar="FORMAT", help="opensees, bond_sp01, abaqus, ansys, table, latex or docx.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write; by default it is printed. For OpenSees: .tcl or .py."),
    ] = None,
    bar_diameter: Annotated[
        str | None, typer.Option(metavar="D", help="The bar's diameter; by default that of the tests.")
    ] = None,
    element_length: Annotated[
        str | None, typer.Option(metavar="L", help="The length of bar for each spring; by default 10 mm.")
    ] = None,
    units: Annotated[str | None, typer.Option(metavar="NAME", help="N-mm, N-m or kip-in; for docx, si or us.")] = None,
    which: Annotated[str | None, typer.Option(metavar="LAW", help="The median law, or the characteristic one.")] = None,
    group: o.Group = None,
    covariate: o.Covariate = None,
    tag: Annotated[
        int | None, typer.Option(metavar="N", help="The number of the material, or of the first of several.")
    ] = None,
    steel: Annotated[
        o.Pairs, typer.Option(metavar="KEY=VALUE", help="For bond_sp01: Es, fy, fu or strain_at_fu.")
    ] = None,
) -> None:
    """Write a stored result's law for a finite-element program, or its report for a paper."""
    options = {
        "bar_diameter": bar_diameter,
        "element_length": element_length,
        "units": units,
        "which": which,
        "group": group,
        "covariates": pairs(covariate, "covariate") or None,
        "tag": tag,
        **pairs(steel, "steel"),
    }
    with status.during("Exporting"):
        text = api.export(folder, to, out, **{key: value for key, value in options.items() if value is not None})
    print(text if out is None else f"Written: {out}")
    for warning in text.warnings:
        print(f"Warning: {warning.message}", file=sys.stderr)


@app.command()
def anchorage(
    folder: o.Folder,
    bar_diameter: Annotated[str, typer.Option(metavar="D", help="The diameter of the anchored bar.")],
    stress: o.Stress,
    free_slip: Annotated[
        str | None, typer.Option(metavar="S", help="A limit on the free end's slip; by default the peak load counts.")
    ] = None,
    Es: Annotated[
        str | None, typer.Option("--Es", "--es", metavar="E", help="The bar's modulus; by default that of the tests.")
    ] = None,
    fy: Annotated[str | None, typer.Option(metavar="F", help="The bar's yield stress; by default the tests'.")] = None,
    fu: Annotated[str | None, typer.Option(metavar="F", help="The bar's strength; by default the tests'.")] = None,
    strain_at_fu: Annotated[float | None, typer.Option(metavar="E", help="The bar's strain at that strength.")] = None,
    fc: Annotated[str | None, typer.Option(metavar="F", help="Mean cylinder strength; by default the tests'.")] = None,
    cover: Annotated[
        str | None, typer.Option(metavar="C", help="The clear cover. With it, splitting is considered too.")
    ] = None,
    side_cover: Annotated[
        str | None, typer.Option(metavar="C", help="The clear cover at the side; by default the cover.")
    ] = None,
    spacing: Annotated[str | None, typer.Option(metavar="C", help="The clear spacing of the bars.")] = None,
    K_tr: Annotated[
        float | None, typer.Option("--K-tr", metavar="K", help="The Model Code's ratio of stirrups.")
    ] = None,
    bond: Annotated[str | None, typer.Option(metavar="good|other", help="The bond conditions.")] = None,
    group: o.Group = None,
    covariate: o.Covariate = None,
    out: o.Page = None,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """The bonded length that develops a bar stress, beside the design codes."""
    given: dict[str, Any] = {"free_slip": free_slip, "Es": Es, "fy": fy, "fu": fu, "strain_at_fu": strain_at_fu}
    given |= {"fc": fc, "cover": cover, "side_cover": side_cover, "spacing": spacing, "K_tr": K_tr, "bond": bond}
    given |= {"group": group} | pairs(covariate, "covariate")
    with status.during("Solving"):
        answer = api.anchorage(folder, bar_diameter, stress, **given)
    _answer(answer, out or folder, as_json, verbose)


@app.command()
def cracks(
    folder: o.Folder,
    stress: o.Stress,
    key: Annotated[o.Pairs, typer.Option("--set", metavar="KEY=VALUE", help="A key of the tie, such as ft=3.")] = None,
    group: o.Group = None,
    covariate: o.Covariate = None,
    out: o.Page = None,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """The spacing and the width of a tie's cracks, beside the design codes."""
    keys: dict[str, Any] = pairs(key, "set") | ({"factors": pairs(covariate, "covariate")} if covariate else {})
    with status.during("Solving"):
        answer = api.cracks(folder, stress, group=group, **keys)
    _answer(answer, out or folder, as_json, verbose)


def _answer(answer: Any, out: Path, as_json: bool, verbose: bool) -> None:
    from calib.cli import printing

    if as_json:
        print(json.dumps(answer.to_dict()))
        return
    printing.answer(answer, verbose)
    _report(answer, out, {})


@app.command()
def compare(
    study: o.Study,
    laws: Annotated[str, typer.Option(metavar="A,B,C", help="The laws to rank.")],
    jobs: Annotated[int, typer.Option(metavar="N", help="Processes to use; -1 for all cores.")] = 1,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a report here.")] = None,
    data: o.Data = None,
    column: o.Columns = None,
    noise: o.Noise = None,
    vary: o.Vary = None,
    inputs: o.Inputs = None,
    specimens: o.Specimens = None,
    use: o.Use = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Rank laws on the same data."""
    chosen: dict[str, Any] = choices(specimens, use) | {
        "vary": items(vary),
        "inputs": inputs,
        "seed": seed,
        "data": data,
        "noise": noise,
        "columns": pairs(column, "column"),
    }
    with status.during("Comparing"):
        from calib.cli import printing

        compared = api.compare(
            study, items(laws) or [], jobs=jobs, out=out if as_json else None, progress=status.count, **chosen
        )
    if as_json:
        print(json.dumps(compared.to_dict()))
        return
    printing.table(compared.table.reset_index(), compared.warnings)
    if out:
        _report(compared, out, {})


@app.command()
def check(
    folder: o.Folder,
    study: Annotated[str, typer.Argument(metavar="STUDY", help="The tests: a study, or a table of peaks.")],
    out: o.Page = None,
    data: o.Data = None,
    column: o.Columns = None,
    specimens: o.Specimens = None,
    use: o.Use = None,
    as_json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Hold a fit's law against other tests."""
    with status.during("Predicting"):
        from calib.cli import printing

        checked = api.check(folder, study, data=data, columns=pairs(column, "column"), **choices(specimens, use))
    if as_json:
        if out:
            api.save(checked, out)
        print(json.dumps(checked.to_dict()))
        return
    printing.check(checked, verbose)
    _report(checked, out or (folder if folder.is_dir() else folder.parent), {})


@app.command()
def predict(
    study: o.Study,
    force: Annotated[str | None, typer.Option(metavar="F1,F2", help="Forces; by default the whole curve.")] = None,
    x: Annotated[str | None, typer.Option(metavar="X1,X2", help="Also the state at these positions.")] = None,
    result: o.Stored = None,
    law: o.Law = None,
    fix: o.Fix = None,
    as_json: o.Json = False,
) -> None:
    """Run the forward model alone."""
    forces, xs = amounts(force, "N", "force"), amounts(x, "mm", "x")
    with status.during("Solving"):
        from calib.cli import printing

        prediction = api.predict(study, forces, x=xs, result=result, law=law, fix=pairs(fix, "fix"))
    if as_json:
        print(json.dumps(prediction.to_dict()))
        for warning in prediction.warnings:
            print(f"Warning: {warning}", file=sys.stderr)
    else:
        printing.prediction(prediction, bool(xs))


@app.command()
def simulate(
    study: o.Study,
    out: o.Out = Path("synthetic"),
    measure: Annotated[str | None, typer.Option(metavar="A,B", help="What to measure, such as steel_strain.")] = None,
    scatter: Annotated[
        float, typer.Option("--scatter", "--noise", help="Errors, as a share of each series' size.")
    ] = 0.01,
    correlation: Annotated[float, typer.Option(help="The correlation of neighbouring errors.")] = 0.0,
    rows: Annotated[int, typer.Option(help="Points on a curve.")] = 60,
    result: o.Stored = None,
    law: o.Law = None,
    fix: o.Fix = None,
    seed: o.Seed = None,
) -> None:
    """Write a synthetic test, as a study that can be fitted."""
    plan: dict[str, Any] = {"measure": items(measure), "scatter": scatter, "correlation": correlation, "rows": rows}
    with status.during("Simulating"):
        file = api.save(api.simulate(study, result=result, law=law, fix=pairs(fix, "fix"), seed=seed, **plan), out)
    print(f"A study with synthetic data: {file}")


@app.command()
def read(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A workbook, a text export or a digitizer's file.")],
    column: Annotated[o.Pairs, typer.Option(metavar="QUANTITY=NAME", help="Name a column; repeat to average.")] = None,
    unit: Annotated[o.Pairs, typer.Option(metavar="QUANTITY=UNIT", help="Give a unit.")] = None,
    position: Annotated[o.Pairs, typer.Option(metavar="NAME=X", help="Give a gauge's position.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet's name or number.")] = None,
    block: Annotated[int | None, typer.Option(help="Which of several tables, from the top.")] = None,
    specimen: Annotated[str | None, typer.Option(help="Which of several specimens or curves.")] = None,
    cells: Annotated[str | None, typer.Option("--range", help="The cells to read, such as B4:D200.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    separator: Annotated[str | None, typer.Option(help="The character between columns.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text encoding, such as cp850.")] = None,
    load: Annotated[str | None, typer.Option(metavar="FILE", help="A load log to join by time.")] = None,
    time_offset: Annotated[float, typer.Option(metavar="S", help="Seconds to add to this file's times.")] = 0.0,
    skip_hidden: Annotated[bool, typer.Option("--skip-hidden", help="Leave out a workbook's hidden rows.")] = False,
) -> None:
    """Print a data file as it is understood; the decisions go to standard error."""
    columns: dict[str, list[str]] = {}
    for text in column or ():
        for quantity, name in pairs([text], "column").items():
            columns.setdefault(quantity, []).append(name)
    where: dict[str, Any] = {"sheet": sheet, "block": block, "specimen": specimen, "range": cells, "load": load}
    where |= {"time_offset": time_offset, "skip_hidden": skip_hidden}
    form = {"decimal": decimal, "separator": separator, "encoding": encoding}
    with status.during("Reading"):
        from calib.cli import printing

        reading = api.read(
            file, columns=columns, units=pairs(unit, "unit"), positions=pairs(position, "position"), **where, **form
        )
    printing.reading(reading)


@app.command()
def template(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="A kind of specimen, or beam_end or single_lap.")],
    file: Annotated[Path, typer.Argument(metavar="FILE.xlsx", help="The new workbook.")],
    folder: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="Start a row for each record here.")
    ] = None,
) -> None:
    """Write a workbook to fill in."""
    with status.during("Writing"):
        api.template(kind, file, folder=folder)
    print(f"Fill in {file}, then run: calib fit {file}")


@app.command()
def datasets(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="List only this campaign.")] = None,
    data: o.Data = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Copy the named study here, to edit it.")] = None,
) -> None:
    """List the built-in campaigns, what each holds and what it lacks."""
    with status.during("Reading"):
        table = api.datasets(data=data)
    if name is not None or out is not None:
        if name not in table.index:
            raise InputError(f"Name one of the datasets: {', '.join(table.index)}.")
        table = table.loc[[name]]
    for row in table.itertuples():
        print(f"{row.Index}: {row.title} ({counted(row.specimens, 'specimen')})")
        print(
            *(f"  holds   {item}" for item in row.holds), *(f"  missing {item}" for item in row.missing), "", sep="\n"
        )
    if name and out:
        print(f"A copy to edit: {api.save(api.load(name, data=data), out)}")


@app.command()
def validate(
    papers: Annotated[
        o.Pairs, typer.Argument(metavar="[PAPER]...", help="karinski, zabulionis, tan, croce, wu.")
    ] = None,
    out: o.Out = Path("calib-validation"),
    data: o.Data = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Write Markdown with small images instead.")] = False,
) -> None:
    """Recompute the papers' tables and figures, beside the printed values."""
    with status.during("Recomputing"):
        validation = api.validate(papers, out=out, data=data, markdown=markdown)
    print(validation)
    print(f"Report: {out / ('README.md' if markdown else 'index.html')}")
    if not validation.passed:
        raise typer.Exit(1)


@app.command("app")
def page(
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port; by default any that is free.")
    ] = 0,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open the page.")] = True,
) -> None:
    """Fit and digitize on a page in your browser, on this computer only."""
    if not all(map(find_spec, ("nicegui", "pypdfium2"))):
        raise InputError('The page needs the extra "app". In the folder of calib, run: pip install ".[app]"')
    with status.during("Starting"):
        from calib.app.server import serve

    serve(port, browser)
