"""The Python twins of the commands. Each imports what it needs when it is called, so that none pays for the others."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, NDArray
    from PIL.Image import Image

    from calib.answers.anchorage import Anchorage
    from calib.answers.cracks import Cracks
    from calib.data.reading import Reading
    from calib.fitting.comparison import Comparison
    from calib.fitting.result import Result
    from calib.mechanics.law import Law
    from calib.study.calibrated import CalibratedLaw
    from calib.study.loading import AnyStudy, PathLike
    from calib.study.prediction import Prediction
    from calib.study.source import AnyLaw
    from calib.study.study import Study
    from calib.validation.run import Validation


def load(
    study: AnyStudy,
    *,
    data: PathLike | None = None,
    law: AnyLaw | None = None,
    free: Sequence[str] | str | None = None,
    fix: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Study:
    """Read and check a study: a TOML file, a workbook, a built-in dataset's name, or a dictionary of the same keys.

    `data` is a folder of digitized curves for a built-in dataset. `law` replaces the study's, `free` names further
    values to fit, `fix` holds values, and any key of [fit] can be given. `fit`, `sample`, `compare`, `predict` and
    `simulate` take all of these too.
    """
    from calib.study import loading

    return loading.load(study, data, law=law, free=free, fix=fix, **settings)


def fit(
    study: AnyStudy, *, out: PathLike | None = None, progress: Callable[[int, int], None] | None = None, **options: Any
) -> Result:
    """Fit the study, and write the report to the folder `out` if one is given.

    `progress` is called with the work done and expected: a campaign's specimens, or the ensembles of random ties.
    """
    from calib.fitting.fit import fit

    look = _look(options)
    return _saved(fit(load(study, **options), progress), out, **look)


def sample(
    study: AnyStudy, *, out: PathLike | None = None, progress: Callable[[int, int], None] | None = None, **options: Any
) -> Result:
    """Sample the posterior. With `out`, the chain is kept there as it grows, and an interrupted run resumes.

    `progress` is called after each step with the steps done and the steps expected.
    """
    from calib.fitting.sampling import CHAIN, sample

    look, chain = _look(options), None if out is None else Path(out) / CHAIN
    return _saved(sample(load(study, **options), chain, progress), out, **look)


def compare(
    study: AnyStudy,
    laws: Sequence[AnyLaw],
    *,
    jobs: int = 1,
    out: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Comparison:
    """Rank laws on the same data by AICc and by their error on specimens left out, in `jobs` processes.

    `progress` is called with the fits done and expected.
    """
    from calib.fitting.comparison import compare

    names = laws.split(",") if isinstance(laws, str) else list(laws)
    return _saved(compare(load(study, **options), names, jobs, progress), out)


def predict(
    study: AnyStudy,
    force: ArrayLike | None = None,
    *,
    x: ArrayLike | None = None,
    result: Result | PathLike | None = None,
    **options: Any,
) -> Prediction:
    """The forward model at the start values, or at those of a result: at these forces, or along the whole curve.

    With `x`, also the state at those positions along the bar. `fix` wins over a result, and `specimens` picks some.
    With a result, each column has a band from 5 to 95 %. Under a campaign's result that is the band of one more test,
    and a specimen that was tested gets its own values instead.
    """
    from calib.study.prediction import predict

    return predict(_calibrated(study, result, **options), force, x, options.get("specimens"))


def simulate(
    study: AnyStudy,
    *,
    measure: Sequence[str] | None = None,
    scatter: float = 0.01,
    correlation: float = 0.0,
    rows: int = 60,
    result: Result | PathLike | None = None,
    out: PathLike | None = None,
    **options: Any,
) -> Study:
    """The study with synthetic data, made with its start values or a result's, ready to be fitted.

    Under a campaign's result, each specimen that was not tested is drawn from the population.
    `scatter` is the errors' standard deviation over each series' RMS size, and `correlation` that of neighbours.
    """
    from calib.study.simulation import simulate

    found = _calibrated(study, result, **options)
    wanted = [measure] if isinstance(measure, str) else list(measure) if measure else None
    return _saved(simulate(found, wanted, scatter, correlation, rows, found.study.settings.seed), out)


def read(file: PathLike, **options: Any) -> Reading:
    """A data file as it is understood. The options are the keys of a study's `data` entry."""
    from calib.data.options import Options, checked
    from calib.data.reading import read

    return read(checked(Options, {"file": str(file), **options}, lambda key: f"{file}, {key or 'options'}"))


def digitize(
    image: PathLike | Image | NDArray[Any],
    x: Sequence[tuple[Any, float]] | None = None,
    y: Sequence[tuple[Any, float]] | None = None,
    colour: str | Sequence[int] | None = None,
    box: tuple[float, float, float, float] | None = None,
    *,
    through: Sequence[tuple[float, float]] = (),
    marker: tuple[float, float] | None = None,
    log: str = "",
    page: int = 1,
) -> pd.DataFrame:
    """The points of a figure's curve, as the columns `x` and `y`, in the units of its axes.

    For a PDF without ticks, every curve of every plot that is drawn on the page, with the columns `panel` and `curve`.

    Args:
        image: a PNG, a JPEG or a PDF; or a Pillow image, or an array.
        x: two ticks of the horizontal axis, each as ((px, py), value), or as (px, value). Pixels count from the top
            left, and a PDF's page has 300 of them to the inch.
        y: two ticks of the vertical axis, likewise.
        colour: of the curve. By default it is that under the first point of `through`.
        box: (left, top, right, bottom) in pixels, outside which nothing is read.
        through: pixels on the curve, to choose among those of one colour.
        marker: the pixel in the middle of one marker. The centres of all that are like it are returned.
        log: the logarithmic axes: "x", "y" or "xy".
        page: of a PDF.
    """
    from calib.data.figure.digitizing import digitize
    from calib.data.figure.raster import Wanted

    return digitize(image, x, y, Wanted(colour, box, through, marker), log, page)


def template(kind: str, file: PathLike, *, folder: PathLike | None = None) -> Path:
    """Write a workbook to fill in, for a kind of test: with a row for each record in `folder`."""
    from calib.report.template import write

    write(kind, Path(file), None if folder is None else Path(folder))
    return Path(file)


def datasets(*, data: PathLike | None = None) -> pd.DataFrame:
    """The built-in campaigns: what each holds, and which published curves it lacks."""
    from calib.study.loading import catalogue

    return catalogue(data)


def validate(
    papers: Sequence[str] | None = None,
    *,
    out: PathLike | None = None,
    data: PathLike | None = None,
    markdown: bool = False,
) -> Validation:
    """Recompute the papers' numbers. With `out`, also draw their figures and write the report, as HTML or Markdown."""
    from calib.validation.run import validate

    return validate([papers] if isinstance(papers, str) else papers, None if out is None else Path(out), data, markdown)


def law(function: Callable[..., float], **ranges: tuple[float, float]) -> Law:
    """A law from a plain function `tau(s, a=1.0, ...)` or `tau(s, x, a=1.0, ...)`, in MPa and mm.

    A parameter's default is its start. Its search range is `name=(low, high)`, or else a factor of 100 each way.
    """
    from calib.mechanics.law import from_function

    return from_function(function, **ranges)


def kind(
    function: Callable[..., ArrayLike],
    against: str = "slip",
    *,
    up_to: float = 1.0,
    example: Mapping[str, float] | None = None,
    **keys: tuple[str, float, float],
) -> str:
    """Register a kind of specimen under its function's name, and return that name for a study's `kind`.

    Args:
        function: `function(bond, displacement, key, ...)` returns the force in N at each displacement in mm.
            `bond(slip)` gives the bond stress in MPa. The further arguments are the specimen's keys.
        against: the displacement that is measured: slip, free_slip, elongation, cmod or crack_width.
        up_to: the displacement in mm up to which `predict` and `simulate` follow the curve.
        example: values of the keys for the template. By default each is in the middle of its range.
        keys: `key=(unit, low, high)` for each key. A value outside that range is refused as a slip of the pen.
    """
    from calib.study.kinds.own import register

    return register(function, against, up_to, example or {}, keys)


def reopen(folder: PathLike, *, law: AnyLaw | None = None) -> Result:
    """The result that was saved there. A law of your own comes back as its table, unless you pass its function."""
    from calib.fitting.storage.reopening import reopen

    return reopen(Path(folder), law)


def figures(result: Result, **look: Any) -> dict[str, Figure]:
    """A result's figures by name, to change or save yourself. The options are those of `save`."""
    from calib.report import rendering
    from calib.report.figure_options import FigureOptions

    return rendering.figures(result, FigureOptions.of(**look))


def export(result: Result | PathLike, to: str, out: PathLike | None = None, **options: Any) -> str:
    """A result or its folder as text for another program; with `out`, also as a new file.

    Args:
        to: `opensees`, `abaqus`, `ansys` or `table` for the law as springs; `bond_sp01` for OpenSees's material of that
            name; `latex` for the tables and the methods. OpenSees gets Python if `out` ends in .py, and else Tcl.
            `docx` writes the report for Word to `out`, takes `units` (si or us), and returns the verdict.
        options: for a law, `bar_diameter` in mm, `units` (N-mm, N-m or kip-in), `which` (median or characteristic),
            `group`, `covariates` such as {"fc": 40}, and the material's `tag`. Springs take `element_length` in mm.
            `bond_sp01` takes `Es`, `fy` and `fu` in MPa, and `strain_at_fu`.
    """
    from calib.report.exports.writing import export

    return export(_opened(result), to, None if out is None else Path(out), options)


def anchorage(
    result: Result | PathLike,
    bar_diameter: float | str,
    stress: float | str,
    *,
    free_slip: float | str | None = None,
    Es: float | str | None = None,
    fc: float | str | None = None,
    cover: float | str | None = None,
    side_cover: float | str | None = None,
    spacing: float | str | None = None,
    K_tr: float | None = None,
    bond: str | None = None,
    group: str | None = None,
    out: PathLike | None = None,
    **covariates: Any,
) -> Anchorage:
    """The bonded length that develops a bar stress under the calibrated law, beside the design codes' lengths.

    Args:
        result: a result, or its folder.
        bar_diameter: in mm.
        stress: in the bar, in MPa.
        free_slip: a limit on the free end's slip, in mm. Without it the length is for the peak load.
        Es: the bar's modulus in MPa; by default that of the tests.
        fc: the concrete's mean cylinder strength in MPa; by default that of the tests.
        cover: the clear cover in mm. With it, splitting is considered too.
        side_cover: the clear cover at the side in mm; by default the cover.
        spacing: the clear spacing of the bars in mm; by default there is one bar.
        K_tr: the area of the stirrups' legs, over their spacing and the diameters of the bars that they confine.
        bond: the bond conditions for the codes and for splitting, good or other.
        group: whose law it is, if the study has groups.
        out: a folder for a page with the figure and the table.
        covariates: any others that the law follows.
    """
    from calib.answers.anchorage import anchorage

    given = {"bar_diameter": bar_diameter, "stress": stress, "free_slip": free_slip, "Es": Es, "fc": fc, "cover": cover}
    given |= {"side_cover": side_cover, "spacing": spacing, "K_tr": K_tr, "bond": bond}
    return _saved(anchorage(_opened(result), given, group, covariates), out)


def cracks(
    result: Result | PathLike,
    stress: float | str,
    *,
    group: str | None = None,
    out: PathLike | None = None,
    **keys: Any,
) -> Cracks:
    """The spacing and the width of a tie's cracks under the calibrated law, beside the design codes' values.

    Args:
        result: a result, or its folder.
        stress: in the bars at a crack, in MPa.
        group: whose law it is, if the study has groups.
        out: a folder for a page with the figure and the table.
        keys: the tie's, as in a study, such as `bar_diameter`, `width`, `height`, `ft` and `Ec`. Those that are
            left out are taken from the tests where these have them.
    """
    from calib.answers.cracks import cracks

    return _saved(cracks(_opened(result), stress, group, keys), out)


def save(item: Result | Comparison | Study | Anchorage | Cracks, out: PathLike, **look: Any) -> Path:
    """Write the report of a result, a comparison or an answer, or a study with its data. Returns the main file.

    A result's figures take `units` (si or us), `width` ("90 mm"), `style` (a matplotlib style file), `labels` (by
    quantity) and `svg`. So do `fit` and `sample`.
    """
    from calib.answers.anchorage import Anchorage
    from calib.answers.cracks import Cracks
    from calib.fitting.comparison import Comparison
    from calib.fitting.result import Result
    from calib.report import folder, rendering
    from calib.report.figure_options import FigureOptions

    if isinstance(item, Result):
        return folder.store(Path(out), rendering.result_files(item, FigureOptions.of(**look)), item.study.files)
    if isinstance(item, Anchorage | Cracks):
        return folder.store(Path(out), rendering.answer_files(item, FigureOptions.of(**look)), item.result.study.files)
    if isinstance(item, Comparison):
        return folder.store(Path(out), rendering.comparison_files(item), next(iter(item.results.values())).study.files)
    return folder.store_study(Path(out), rendering.study_files(item))


def _look(options: dict[str, Any]) -> dict[str, Any]:
    """Take out the options of the figures, and check them before the fit."""
    look: dict[str, Any] = {
        key: options.pop(key) for key in ("units", "width", "style", "labels", "svg") if key in options
    }
    if look:
        from calib.report.figure_options import FigureOptions

        FigureOptions.of(**look)
    return look


def _opened(result: Result | PathLike) -> Result:
    from calib.fitting.result import Result

    return result if isinstance(result, Result) else reopen(result)


def _saved(item: Any, out: PathLike | None, **look: Any) -> Any:
    if out is not None:
        save(item, out, **look)
    return item


def _calibrated(
    study: AnyStudy, result: Result | PathLike | None, data: PathLike | None = None, **overrides: Any
) -> CalibratedLaw:
    """A result's law for the study's specimens, or else the study's own at its start values."""
    from calib.study.calibrated import CalibratedLaw

    if result is None:
        return CalibratedLaw(load(study, data=data, **overrides))
    from calib.fitting.result import Result
    from calib.fitting.storage.reuse import law_for
    from calib.study.loading import source_of

    return law_for(source_of(study, data), result if isinstance(result, Result) else Path(result), **overrides)
