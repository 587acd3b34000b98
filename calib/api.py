"""The public functions. Each imports what it needs when it is called, so that a short job starts quickly."""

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
    from calib.mechanics.law import Law
    from calib.report.exports.writing import Export
    from calib.results.checking import Check
    from calib.results.comparison import Comparison
    from calib.results.open_problem import OpenProblem
    from calib.results.result import Result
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
    columns: Mapping[str, str] | None = None,
    law: AnyLaw | None = None,
    free: Sequence[str] | str | None = None,
    fix: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Study:
    """Read and check a study, without fitting it.

    Parameters
    ----------
    study : str, path, dict or Study
        A TOML file, a workbook, the name of a built-in campaign, or a dictionary with the keys of a study file.
    data : path, optional
        A folder of digitized curves, for a built-in campaign that lacks them.
    columns : dict, optional
        For a table of peaks: the heading of each key that it calls otherwise, as ``{"bar_diameter": "Bar size"}``.
        ``"group"`` chooses the column of the groups.
    law : str, Law or function, optional
        A law to use in place of the study's. It comes with its default values.
    free : str or list of str, optional
        The names of further values to fit, such as ``"ft"``.
    fix : dict, optional
        Values to hold, by name. A bare number is in N, mm or MPa, and a text may carry its unit.
    **settings
        Any key of the study's table ``[fit]``, such as ``specimens`` or ``noise``.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If the study or one of its files is wrong. The message lists every mistake.

    Examples
    --------
    >>> study = calib.load("rilem-pullout", fix={"Es": "205 GPa"})
    >>> study.geometry["Es"].tolist()
    [205000.0, 205000.0, 205000.0]
    """
    from calib.study import loading

    return loading.load(study, data, columns, law=law, free=free, fix=fix, **settings)


def fit(
    study: AnyStudy, *, out: PathLike | None = None, progress: Callable[[int, int], None] | None = None, **options: Any
) -> Result:
    """Find the law that best matches the tests, with a 95 % confidence interval for each parameter.

    Parameters
    ----------
    study : str, path, dict or Study
        The study, in any form that `load` takes.
    out : path, optional
        A folder for the report. Without it nothing is written.
    progress : function, optional
        Called as ``progress(done, expected)`` with a campaign's specimens, or the ensembles of random ties.
    **options
        The keywords of `load`, such as ``law``, ``fix`` or ``specimens``, and the figure options of `save`.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the study or one of its files is wrong.
    ComputationError
        If the model has no solution at some measurements, even with the best values.

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> round(result.values["tau_max"], 1)
    6.3
    """
    from calib.results import fitting

    look = _figure_options(options)
    return _saved(fitting.fit(load(study, **options), progress), out, **look)


def sample(
    study: AnyStudy, *, out: PathLike | None = None, progress: Callable[[int, int], None] | None = None, **options: Any
) -> Result:
    """Sample the posterior distribution of the parameters with emcee, starting around the best fit.

    Parameters
    ----------
    study : str, path, dict or Study
        The study, in any form that `load` takes.
    out : path, optional
        A folder for the report. The chain is kept there as it grows, so that an interrupted run resumes.
    progress : function, optional
        Called as ``progress(done, expected)`` after each step of the chain.
    **options
        The keywords of `load`, such as ``law``, ``fix`` or ``specimens``, and the figure options of `save`.

    Returns
    -------
    Result
        Its intervals are 95 % credible intervals, and it has ``samples`` and ``chain``.

    Examples
    --------
    >>> posterior = calib.sample("rilem-pullout", specimens=["d16_lb80"], max_steps=40)
    >>> "short_chain" in [warning.code for warning in posterior.warnings]  # 40 steps are far too few
    True
    """
    from calib.results.sampling import CHAIN, sample

    look = _figure_options(options)
    chain = None if out is None else Path(out) / CHAIN
    return _saved(sample(load(study, **options), chain, progress), out, **look)


def problem(study: AnyStudy, **options: Any) -> OpenProblem:
    """Hand a study's problem to a minimiser or a sampler of your own, such as any method of lmfit.

    Parameters
    ----------
    study : str, path, dict or Study
        The study, in any form that `load` takes. It is fitted first, which settles how much each series weighs.
    **options
        The keywords of `load`, such as ``law``, ``fix`` or ``specimens``.

    Returns
    -------
    OpenProblem
        With ``parameters``, ``residuals`` and ``log_probability``.

    Examples
    --------
    >>> import lmfit
    >>> problem = calib.problem("rilem-pullout", specimens=["d16_lb80"], noise="equal")
    >>> found = lmfit.minimize(problem.residuals, problem.parameters, method="nelder")
    >>> round(found.params["alpha"].value, 1)
    0.4
    """
    from calib.results.open_problem import open_problem

    return open_problem(load(study, **options))


def compare(
    study: AnyStudy,
    laws: Sequence[AnyLaw],
    *,
    jobs: int = 1,
    out: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Comparison:
    """Fit several laws to the same data, and rank them by the corrected Akaike information criterion.

    Parameters
    ----------
    study : str, path, dict or Study
        The study, in any form that `load` takes.
    laws : list of str, Law or function
        The laws to rank.
    jobs : int, optional
        The number of processes to use, or -1 for all cores.
    out : path, optional
        A folder for the report. Without it nothing is written.
    progress : function, optional
        Called as ``progress(done, expected)`` after each fit.
    **options
        The keywords of `load`, such as ``fix`` or ``specimens``. A name under ``fix`` or ``free`` applies to each
        law that has such a parameter. The laws are always fitted by least squares.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> compared = calib.compare("rilem-pullout", ["linear", "power"], specimens=["d16_lb80"])
    >>> compared.table.index.tolist()
    ['power', 'linear']
    """
    from calib.results.comparison import compare
    from calib.study.loading import source_of

    names = laws.split(",") if isinstance(laws, str) else list(laws)
    free = options.pop("free", None)
    fix = options.pop("fix", None) or {}
    source = source_of(study, options.pop("data", None), options.pop("columns", None)).edited(**options)
    return _saved(compare(source, names, free, fix, jobs, progress), out)


def check(result: Result | PathLike, study: AnyStudy, *, out: PathLike | None = None, **options: Any) -> Check:
    """Hold the law of a result against tests that it was not fitted to.

    Parameters
    ----------
    result : Result or path
        The fit, or its folder.
    study : str, path, dict or Study
        The tests, of any kind, in any form that `load` takes. Their own law is ignored, and may be left out.
    out : path, optional
        A folder for the report. Without it nothing is written.
    **options
        The keywords of `load`, such as ``specimens`` or ``columns``, and the figure options of `save`. ``law`` is
        the function of a law of your own.

    Returns
    -------
    Check

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> checked = calib.check(result, "rilem-pullout", specimens=["d16_lb160"])
    >>> checked.table["quantity"].tolist()
    ['slip', 'free_slip']
    """
    from calib.results import checking

    look = _figure_options(options)
    fitted = _opened(result, options.get("law"))
    return _saved(checking.check(fitted, _calibrated(study, fitted, **options)), out, **look)


def predict(
    study: AnyStudy,
    force: ArrayLike | None = None,
    *,
    x: ArrayLike | None = None,
    result: Result | PathLike | None = None,
    **options: Any,
) -> Prediction:
    """Solve the model of each specimen, with the study's start values or with those of a fit.

    Parameters
    ----------
    study : str, path, dict or Study
        The study, in any form that `load` takes.
    force : float or list of float, optional
        The forces in N. Without them the whole curve is traced.
    x : float or list of float, optional
        Positions along the bar in mm, at which the slip, the bond stress and the strain are wanted too.
    result : Result or path, optional
        A fit whose law is used. Each column then gets a band from 5 to 95 %. After a campaign that is the
        prediction interval of a new specimen, and a specimen that was tested gets its own values instead.
    **options
        The keywords of `load`, such as ``law``, ``fix`` or ``specimens``. A value under ``fix`` wins over the result.

    Returns
    -------
    Prediction

    Examples
    --------
    >>> cube = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 200e3}
    >>> table = calib.predict({"law": {"name": "power"}, "specimen": [cube]}, force=[10e3, 20e3]).table
    >>> table["slip"].round(2).tolist()
    [0.02, 0.11]
    """
    from calib.study.prediction import predict

    return predict(_calibrated(study, result, **options), force, x, options)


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
    """Make synthetic data for a study, to plan an experiment or to check that a fit finds a known law.

    Parameters
    ----------
    study : str, path, dict or Study
        The study, in any form that `load` takes.
    measure : list of str, optional
        What to measure, such as ``["steel_strain"]``. By default it is what the study has, or else the usual curve.
    scatter : float, optional
        The standard deviation of the errors, as a share of each series' root-mean-square value.
    correlation : float, optional
        The correlation of neighbouring errors, from 0 to below 1.
    rows : int, optional
        The number of points on a curve.
    result : Result or path, optional
        A fit whose law is used in place of the start values. After a campaign, each specimen that was not tested is
        drawn from the population.
    out : path, optional
        A folder to which the study and its data are written.
    **options
        The keywords of `load`, such as ``law``, ``fix`` or ``specimens``.

    Returns
    -------
    Study
        With data that are marked ``synthetic``, ready to be fitted.

    Examples
    --------
    >>> cube = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 200e3}
    >>> trial = calib.simulate({"law": {"name": "power", "tau_max": {"start": 7}}, "specimen": [cube]})
    >>> round(calib.fit(trial).values["tau_max"], 1)
    7.0
    """
    from calib.study.simulation import simulate

    found = _calibrated(study, result, **options)
    wanted = [measure] if isinstance(measure, str) else list(measure) if measure else None
    return _saved(simulate(found, wanted, scatter, correlation, rows), out)


def read(file: PathLike, **options: Any) -> Reading:
    """Read one data file, and show how it was understood.

    Parameters
    ----------
    file : path
        A workbook, a text export, a TDMS or LVM file, or a digitizer's file.
    **options
        The keys of a study's data entry, such as ``columns``, ``units`` or ``sheet``.

    Returns
    -------
    Reading

    Examples
    --------
    >>> _ = Path("test.csv").write_text("Load [kN];Slip [mm]\\n10,5;0,02\\n20,1;0,11\\n")
    >>> calib.read("test.csv").table["force"].tolist()
    [10500.0, 20100.0]
    """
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
    """Read the points of a curve from a figure.

    A plot that is drawn in a PDF needs no further argument: all curves of all plots on the page are returned.
    Any other figure needs two ticks on each axis, and a colour, a point or a marker that chooses the curve.
    Pixels count from the centre of the top left one, and a PDF's page has 300 of them to the inch.

    Parameters
    ----------
    image : path, Pillow image or array
        A PDF, or a PNG, JPEG, TIFF, GIF, BMP or WebP.
    x : list, optional
        Two ticks of the horizontal axis, each as ``((px, py), value)``, or as ``(px, value)`` in an upright figure.
    y : list, optional
        Two ticks of the vertical axis, likewise.
    colour : str or tuple, optional
        The curve's colour. By default it is the one under the first point of `through`.
    box : tuple, optional
        ``(left, top, right, bottom)`` in pixels, outside which nothing is read.
    through : list, optional
        Pixels on the curve, which choose among several of one colour.
    marker : tuple, optional
        The pixel in the middle of one marker. The centres of all markers like it are returned.
    log : str, optional
        The axes that are logarithmic: ``"x"``, ``"y"`` or ``"xy"``.
    page : int, optional
        The page of a PDF, counted from 1.

    Returns
    -------
    pandas.DataFrame
        The columns ``x`` and ``y``, in the units of the figure's axes. For a whole PDF page, also ``panel`` and
        ``curve``, with the axes' titles in ``attrs["axes"]``. ``attrs["warnings"]`` lists what was left unread.

    Examples
    --------
    >>> from PIL import Image, ImageDraw
    >>> figure = Image.new("RGB", (400, 300), "white")
    >>> ImageDraw.Draw(figure).line([(50, 250), (350, 50)], "red", 3)
    >>> points = calib.digitize(figure, x=[(50, 0), (350, 3)], y=[(250, 0), (50, 60)], colour="red")
    >>> round(points["y"].sum() / points["x"].sum())
    20
    """
    from calib.data.figure.digitizing import digitize
    from calib.data.figure.raster import Wanted

    return digitize(image, x, y, Wanted(colour, box, through, marker), log, page)


def template(kind: str, file: PathLike, *, folder: PathLike | None = None) -> Path:
    """Write a workbook to fill in, which `fit` then takes as a whole study.

    Parameters
    ----------
    kind : str
        The kind of test, such as ``"pullout"`` or ``"tie"``.
    file : path
        The name of a new ``.xlsx`` file. An existing one is never overwritten.
    folder : path, optional
        A folder of records, each of which gets a row. Without it the workbook holds a synthetic example.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> calib.template("pullout", "cubes.xlsx").name
    'cubes.xlsx'
    """
    from calib.report.template import write

    write(kind, Path(file), None if folder is None else Path(folder))
    return Path(file)


def datasets(*, data: PathLike | None = None) -> pd.DataFrame:
    """List the built-in campaigns: what each holds, and which published curves it lacks.

    Parameters
    ----------
    data : path, optional
        A folder of digitized curves, which then count as held.

    Returns
    -------
    pandas.DataFrame
        A row for each campaign, with ``title``, ``specimens``, ``holds``, ``missing`` and ``source``.

    Examples
    --------
    >>> calib.datasets().loc["rilem-pullout", "title"]
    'Pull-out tests on ribbed bars'
    """
    from calib.study.loading import catalogue

    return catalogue(data)


def validate(
    papers: Sequence[str] | None = None,
    *,
    out: PathLike | None = None,
    data: PathLike | None = None,
    markdown: bool = False,
) -> Validation:
    """Recompute the numbers that five papers print, and set ours beside them.

    Parameters
    ----------
    papers : list of str, optional
        Any of ``karinski``, ``zabulionis``, ``tan``, ``croce`` and ``wu``. By default it is all of them.
    out : path, optional
        A folder for a report, with the papers' figures redrawn.
    data : path, optional
        A folder of digitized curves, which are then drawn in those figures.
    markdown : bool, optional
        Whether the report is Markdown instead of HTML.

    Returns
    -------
    Validation

    Examples
    --------
    >>> calib.validate(["karinski"]).passed
    True
    """
    from calib.validation.run import validate

    return validate([papers] if isinstance(papers, str) else papers, None if out is None else Path(out), data, markdown)


def law(function: Callable[..., float], **ranges: tuple[float, float]) -> Law:
    """Make a bond-slip law from a Python function.

    Parameters
    ----------
    function : function
        ``function(s, a=1.0, ...)`` returns the bond stress in MPa at the slip ``s`` in mm. Arguments called ``x``
        and ``strain`` receive the distance from a face or crack in mm, and the bar's strain. The others are the
        parameters, and their defaults are the start values.
    **ranges : tuple
        ``name=(low, high)`` is a parameter's search range. By default it is a factor of 100 each way.

    Returns
    -------
    Law
        To be passed as ``law`` to `fit` and the other functions.

    Examples
    --------
    >>> def root(s, k=10.0):
    ...     return k * s**0.5
    >>> result = calib.fit("rilem-pullout", law=calib.law(root, k=(1, 100)), specimens=["d16_lb80"])
    >>> list(result.values)
    ['k']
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
    """Register a kind of specimen of your own, for the rest of this Python process.

    Parameters
    ----------
    function : function
        ``function(bond, displacement, key, ...)`` returns the force in N at each displacement in mm.
        ``bond(slip)`` gives the bond stress in MPa. The further arguments are the specimen's keys.
    against : str, optional
        The displacement that is measured: ``slip``, ``free_slip``, ``elongation``, ``cmod`` or ``crack_width``.
    up_to : float, optional
        The displacement in mm up to which `predict` and `simulate` follow the curve.
    example : dict, optional
        Values of the keys for the template. By default each is in the middle of its range.
    **keys : tuple
        ``key=(unit, low, high)`` for each key. A value outside that range is refused as a typing error.

    Returns
    -------
    str
        The function's name, which a specimen gives as its ``kind``.

    Examples
    --------
    >>> def short_bar(bond, slip, area):
    ...     return area * bond(slip)
    >>> calib.kind(short_bar, area=("mm^2", 10, 1e5))
    'short_bar'
    """
    from calib.kinds.own import register

    return register(function, against, up_to, example or {}, keys)


def reopen(folder: PathLike, *, law: AnyLaw | None = None) -> Result:
    """Open a saved result, without fitting again and without its data files.

    Parameters
    ----------
    folder : path
        A folder that `fit`, `sample` or `save` wrote.
    law : Law or function, optional
        The function of a law of your own. Without it, such a law comes back as a table of stresses.

    Returns
    -------
    Result

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"], out="cube")
    >>> calib.reopen("cube").values == result.values
    True
    """
    from calib.results.storage.reopening import reopen

    return reopen(Path(folder), law)


def figures(result: Result, **look: Any) -> dict[str, Figure]:
    """Draw a result's figures, so that you can change or save them yourself.

    Parameters
    ----------
    result : Result
        A fit or a posterior.
    **look
        The figure options of `save`.

    Returns
    -------
    dict of matplotlib.figure.Figure
        By name, such as ``summary``, ``law``, ``fit`` and ``residuals``.

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> calib.figures(result, width="90 mm")["law"].savefig("law.png")
    """
    from calib.report import rendering
    from calib.report.figure_options import FigureOptions

    return rendering.figures(result, FigureOptions.of(**look))


def export(result: Result | PathLike, to: str, out: PathLike | None = None, **options: Any) -> Export:
    """Write a calibrated law for a finite-element program, or a report for Word or LaTeX.

    Parameters
    ----------
    result : Result or path
        A result, or the folder in which it was saved.
    to : str
        ``opensees``, ``abaqus``, ``ansys`` or ``table`` give the law as springs, and ``bond_sp01`` as OpenSees's
        material of that name. ``latex`` gives the tables and the methods, and ``docx`` the whole report.
    out : path, optional
        The file to write; ``docx`` needs a new one. An earlier export is replaced only if it was not edited. OpenSees
        gets Python if the name ends in ``.py``, and else Tcl.
    **options
        For a law: ``bar_diameter`` in mm, ``units`` (N-mm, N-m or kip-in), ``which`` (median or characteristic),
        ``group``, ``covariates`` such as ``{"fc": 40}``, and the material's ``tag``. Springs take
        ``element_length`` in mm. ``bond_sp01`` takes ``Es``, ``fy`` and ``fu`` in MPa, and ``strain_at_fu``.
        ``docx`` takes ``units`` (si or us).

    Returns
    -------
    str
        The exported text. For ``docx`` it is the report's verdict. Its attribute ``warnings`` lists where the export
        reaches beyond the tests, as its comments do.

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> "uniaxialMaterial ElasticMultiLinear" in calib.export(result, "opensees", element_length=5)
    True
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
    fy: float | str | None = None,
    fu: float | str | None = None,
    strain_at_fu: float | None = None,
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
    """Find the bonded length that develops a bar stress under the calibrated law, beside the design codes' lengths.

    The answer is a research result. It holds no safety factor. A size may also be a text with its unit.

    Parameters
    ----------
    result : Result or path
        A result, or the folder in which it was saved.
    bar_diameter : float
        In mm.
    stress : float
        The stress in the bar, in MPa.
    free_slip : float, optional
        A limit on the slip of the free end, in mm. Without it the length is for the peak load.
    Es : float, optional
        The bar's modulus in MPa. By default it is that of the tests.
    fy : float, optional
        The bar's yield stress in MPa. By default it is that of the tests, and without one the bar is elastic.
    fu : float, optional
        The bar's strength in MPa. By default it is that of the tests, or else it is assumed to be 1.2 fy.
    strain_at_fu : float, optional
        The bar's strain at that strength. By default it is that of the tests, or else it is assumed to be 0.08.
    fc : float, optional
        The concrete's mean cylinder strength in MPa. By default it is that of the tests.
    cover : float, optional
        The clear cover in mm. With it, splitting is considered too.
    side_cover : float, optional
        The clear cover at the side, in mm. By default it is the cover.
    spacing : float, optional
        The clear spacing of the bars, in mm. By default there is one bar.
    K_tr : float, optional
        The area of the stirrups' legs, over their spacing and the diameters of the bars that they confine.
    bond : str, optional
        The bond conditions for the codes and for splitting: ``good`` or ``other``.
    group : str, optional
        The group whose law is used, if the study has groups.
    out : path, optional
        A folder for a page with the figure and the table.
    **covariates : float
        Any further quantities that the law depends on.

    Returns
    -------
    Anchorage

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> answer = calib.anchorage(result, bar_diameter=16, stress=200, free_slip=0.05)
    >>> round(float(answer.table["length"]["calibrated"]), -1)
    150.0
    """
    from calib.answers.anchorage import anchorage

    bar: dict[str, Any] = {"bar_diameter": bar_diameter, "stress": stress, "free_slip": free_slip}
    steel: dict[str, Any] = {"Es": Es, "fy": fy, "fu": fu, "strain_at_fu": strain_at_fu}
    concrete = {"fc": fc, "cover": cover, "side_cover": side_cover, "spacing": spacing, "K_tr": K_tr, "bond": bond}
    return _saved(anchorage(_opened(result), group, **bar, **steel, **concrete, **covariates), out)


def cracks(
    result: Result | PathLike,
    stress: float | str,
    *,
    group: str | None = None,
    out: PathLike | None = None,
    **keys: Any,
) -> Cracks:
    """Find the spacing and the width of a tie's cracks under the calibrated law, beside the design codes' values.

    Parameters
    ----------
    result : Result or path
        A result, or the folder in which it was saved.
    stress : float
        The stress in the bars at a crack, in MPa.
    group : str, optional
        The group whose law is used, if the study has groups.
    out : path, optional
        A folder for a page with the figure and the table.
    **keys
        The tie's keys as a study has them, such as ``bar_diameter``, ``width``, ``height``, ``ft`` and ``Ec``, in mm
        and MPa. Those that are left out are taken from the tests, where these have them.

    Returns
    -------
    Cracks

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> answer = calib.cracks(result, stress=300, diameter=110, ft=3)
    >>> round(float(answer.table["width"]["calibrated"]), 1)
    0.2
    """
    from calib.answers.cracks import cracks

    return _saved(cracks(_opened(result), stress, group, keys), out)


def save(item: Result | Comparison | Check | Study | Anchorage | Cracks, out: PathLike, **look: Any) -> Path:
    """Write the report of a result, a comparison, a check or an answer; or write a study with its data.

    The files are written all together or not at all, and files that calib did not write are never replaced.

    Parameters
    ----------
    item : Result, Comparison, Check, Anchorage, Cracks or Study
        What to write.
    out : path
        The folder.
    **look
        The figure options: ``units`` (``"si"`` or ``"us"``), ``width`` (such as ``"90 mm"``), ``style`` (a matplotlib
        style file), ``labels`` (axis titles by quantity) and ``svg`` (whether SVG files are written too).

    Returns
    -------
    pathlib.Path
        The main file.

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> calib.save(result, "report", units="us").name
    'report.html'
    """
    from calib.answers.anchorage import Anchorage
    from calib.answers.cracks import Cracks
    from calib.report import folder, rendering
    from calib.report.figure_options import FigureOptions
    from calib.results.checking import Check
    from calib.results.comparison import Comparison
    from calib.results.result import Result

    if isinstance(item, Result):
        return folder.store(Path(out), rendering.result_files(item, FigureOptions.of(**look)), item.study.files)
    if isinstance(item, Anchorage | Cracks):
        return folder.store(Path(out), rendering.answer_files(item, FigureOptions.of(**look)), item.result.study.files)
    if isinstance(item, Check):
        inputs = [*item.result.study.files, *item.law.study.files]
        return folder.store(Path(out), rendering.check_files(item, FigureOptions.of(**look)), inputs)
    if isinstance(item, Comparison):
        return folder.store(Path(out), rendering.comparison_files(item), next(iter(item.results.values())).study.files)
    return folder.store_study(Path(out), rendering.study_files(item))


def _figure_options(options: dict[str, Any]) -> dict[str, Any]:
    """Take out the options of the figures, and check them before the fit."""
    look: dict[str, Any] = {
        key: options.pop(key) for key in ("units", "width", "style", "labels", "svg") if key in options
    }
    if look:
        from calib.report.figure_options import FigureOptions

        FigureOptions.of(**look)
    return look


def _opened(result: Result | PathLike, law: AnyLaw | None = None) -> Result:
    from calib.results.result import Result

    return result if isinstance(result, Result) else reopen(result, law=law)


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
    from calib.results.result import Result
    from calib.results.reuse import law_for
    from calib.study.loading import source_of

    source = source_of(study, data, overrides.pop("columns", None))
    return law_for(source, result if isinstance(result, Result) else Path(result), **overrides)
