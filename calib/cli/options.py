"""The options that several commands share, and what their texts mean."""

from pathlib import Path
from typing import Annotated, Any

import typer

from calib.errors import InputError

Study = Annotated[str, typer.Argument(metavar="STUDY", help="A TOML file, a workbook or a built-in dataset's name.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Data = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder of curves that you have digitized.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=HEADING", help="Name a column of a table of peaks, such as the group's."),
]
Law = Annotated[str | None, typer.Option(metavar="NAME", help="Use this law, with its defaults.")]
Free = Annotated[str | None, typer.Option(metavar="A,B", help="Fit these values too.")]
Fix = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a value.")]
Noise = Annotated[
    str | None, typer.Option(metavar="MODEL", help="The model of the errors: correlated, drift, per_series or equal.")
]
Vary = Annotated[
    str | None, typer.Option(metavar="A,B", help="The values that differ between specimens; or auto, or none.")
]
Inputs = Annotated[
    str | None, typer.Option(metavar="typical|exact", help="Whether sizes and materials have typical errors.")
]
Specimens = Annotated[str | None, typer.Option(metavar="A,B", help="Fit these specimens only.")]
Use = Annotated[str | None, typer.Option(metavar="A,B", help="Fit these quantities only.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The same seed gives the same result.")]
Stored = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Take the values from this result: its folder, or its result.json.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that fit or sample wrote.")]
Group = Annotated[str | None, typer.Option(metavar="NAME", help="The group whose law is used.")]
Covariate = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="A quantity that the law depends on, such as fc=40.")
]
Stress = Annotated[str, typer.Option(metavar="SIGMA", help="The stress in the bar.")]
Page = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder for the answer's page; by default the result's.")
]
Units = Annotated[str, typer.Option(metavar="si|us", help="The units of the tables, warnings and figures.")]
Width = Annotated[str | None, typer.Option(metavar="90mm", help="The figures' width.")]
Style = Annotated[Path | None, typer.Option(metavar="FILE", help="A matplotlib style file.")]
Label = Annotated[list[str] | None, typer.Option(metavar="QUANTITY=TEXT", help="Your own name for an axis.")]
Svg = Annotated[bool, typer.Option("--svg/--no-svg", help="Write the figures as SVG too.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Print all notes, and each warning in full.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Pairs = list[str] | None


def items(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",")]


def pairs(texts: Pairs, flag: str) -> dict[str, str]:
    if unpaired := [text for text in texts or () if "=" not in text]:
        raise InputError(f"--{flag} {unpaired[0]}: write it as NAME=VALUE.")
    return dict(text.split("=", 1) for text in texts or ())


def choices(specimens: str | None, use: str | None, free: str | None = None, fix: Pairs = None) -> dict[str, Any]:
    """What is fitted, as `load` takes it."""
    return {"specimens": items(specimens), "use": items(use), "free": items(free), "fix": pairs(fix, "fix")}


def figure_options(units: str, width: str | None, style: Path | None, label: Pairs, svg: bool) -> dict[str, Any]:
    """As `save` takes it. What is wrong with it is told now, not after the fit."""
    appearance: dict[str, Any] = {
        "units": units,
        "width": width,
        "style": style,
        "labels": pairs(label, "label"),
        "svg": svg,
    }
    if units != "si" or width or style or label:
        from calib.report.figure_options import FigureOptions

        FigureOptions.of(**appearance)
    return appearance


def amounts(text: str | None, unit: str, flag: str) -> list[float] | None:
    from calib.data.units import quantity

    try:
        return None if text is None else [quantity(item, unit) for item in text.split(",")]
    except ValueError as error:
        raise InputError(f"--{flag}: {error}") from None
