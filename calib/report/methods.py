"""What this very fit did, as a paragraph for a paper."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from calib.kinds.series import origins
from calib.mechanics.spline import COUNT
from calib.messages import Message, joined, listing, say, words
from calib.report.notation import Formula
from calib.results.result import Result, versions
from calib.results.verdict import by_cause, gist
from calib.study.study import Study, by_kind


class Reference(NamedTuple):
    cited: str
    author: str
    title: str
    journal: str
    year: int
    volume: int
    pages: str


REFERENCES = {
    "lindstrom1990": Reference(
        "Lindstrom and Bates (1990)",
        "Lindstrom, M. J. and Bates, D. M.",
        "Nonlinear mixed effects models for repeated measures data",
        "Biometrics",
        1990,
        46,
        "673--687",
    ),
    "wood2010": Reference(
        "Wood (2010)",
        "Wood, S. N.",
        "Statistical inference for noisy nonlinear ecological dynamic systems",
        "Nature",
        2010,
        466,
        "1102--1104",
    ),
    "foreman2013": Reference(
        "Foreman-Mackey et al. (2013)",
        "Foreman-Mackey, D. and Hogg, D. W. and Lang, D. and Goodman, J.",
        "emcee: the {MCMC} hammer",
        "Publications of the Astronomical Society of the Pacific",
        2013,
        125,
        "306--312",
    ),
    "virtanen2020": Reference(
        "Virtanen et al. (2020)",
        "Virtanen, P. and others",
        "{SciPy} 1.0: fundamental algorithms for scientific computing in {Python}",
        "Nature Methods",
        2020,
        17,
        "261--272",
    ),
}
NOISE = {
    "correlated": (
        "Each series was weighted by its own noise level. The intervals allow for serial correlation, and count each"
        " stretch that the model misses as one error. "
    ),
    "drift": "Each series was weighted by its own noise level, and the intervals allow for serial correlation. ",
    "per_series": "Each series was weighted by its own noise level, and the errors were taken as independent. ",
    "equal": "All points were given the same weight, and the errors were taken as independent. ",
}
Part = str | Reference


def paragraph(result: Result) -> list[Part]:
    """Text, and the works that it cites, in turn."""
    return [part for step in (_data, _mechanics, _law, _estimator, _caveats) for part in step(result)]


def as_text(result: Result) -> str:
    return joined((part if isinstance(part, str) else part.cited for part in paragraph(result)), "")


def counted_specimens(study: Study) -> str:
    """Such as "3 pull-out tests and 1 tie"."""
    return listing(f"{len(alike)} {alike[0].kind.form.nouns[len(alike) > 1]}" for alike in by_kind(study.tested))


def _data(result: Result) -> Iterator[Part]:
    study = result.study
    specimens = counted_specimens(study)
    groups = f" in {len(study.groups)} groups" if len(study.groups) > 1 else ""
    labels = listing(dict.fromkeys(replace(series, copy=1).label for series in study.series))
    yield f"The calibration used {origins(study.series)} data on the {labels} of {specimens}{groups}. "
    dense = sum(len(series.values) for specimen in study.tested for series in specimen.record.series)
    points = result.metrics["points"]
    yield f"{f'The {dense:,} readings were reduced to' if dense > points else 'There were'} {points:,} points. "
    if mended := result.statements.mended:
        yield f"The raw records were corrected before fitting ({mended.removeprefix('Mended: ').removesuffix('.')}). "


def _mechanics(result: Result) -> Iterator[Part]:
    for specimens in by_kind(result.study.tested):
        if mechanics := specimens[0].kind.form.mechanics:
            yield f"{mechanics} "


def _law(result: Result) -> Iterator[Part]:
    study, law = result.study, result.study.law
    pieces = [Formula(formula + (f" for {where}" if where else "")) for formula, where in law.pieces]
    is_cited = bool(pieces) or law.source.endswith(")")
    source = f" {'after' if law.axis else 'of'} {law.source}" if is_cited else f" ({law.source})"
    formula = Message(", ", Formula("τ = "), joined(pieces, "; ")) if pieces else ""
    yield say("Bond was described by the {law}{source}{formula}. ", law=law.called, source=source, formula=formula)
    others = [name for name in result.values if name not in study.law_table.unknowns]
    if law.axis:
        text = (
            "The logarithm of the bond stress was a cubic spline of {count} coefficients up to a slip of {slip:.3g mm},"
            " with a penalty on their second differences whose weight was estimated from the data. "
        )
        yield say(text, count=COUNT, slip=law.axis.largest)
        yield say("Also fitted: {names!k}. ", names=others) if others else ""
    else:
        yield say("The fitted parameters were {names!k}. ", names=[*study.law_table.fitted, *others])
    rows = [row for row in result.parameters.itertuples() if "(" in row.prior]
    if priors := [say("{prior} for {name!k}", prior=row.prior, name=row.Index) for row in rows]:
        yield say("The priors, in N, mm and MPa, were {priors}. ", priors=priors)
    yield from (Message(line, " ") for line in result.statements.model)
    if assumed := dict.fromkeys(words(key) for specimen in study.tested for key in specimen.assumed):
        yield f"The {listing(assumed)} {'were' if len(assumed) > 1 else 'was'} assumed and not measured. "


def _estimator(result: Result) -> Iterator[Part]:
    settings = result.study.settings
    yield f"The fit was made with calib {versions()['bond-calib']}, which uses SciPy, see "
    yield REFERENCES["virtanen2020"]
    if result.method == "dm":
        text = ". It minimised the largest relative difference {dm!k} between model and test{apart}, over the points"
        text += " above {percent:g} % of each series' largest value{span}. This gives no intervals. "
        low, high = settings.dm_range or (0.0, 0.0)
        span = say(", from {low:g ~mm} to {high:g mm}", low=low, high=high) if high else ""
        apart = ", for each specimen by itself" if result.is_campaign else ""
        yield say(text, dm="d_m", apart=apart, percent=100 * settings.dm_cutoff, span=span)
        return
    loss = f" with the robust {settings.loss.replace('_', ' ')} loss" if settings.loss != "linear" else ""
    yield f". It used least squares{loss} and a {settings.search} search. "
    yield "" if all(s.is_random for s in result.study.tested) else NOISE[settings.noise]
    if any(specimen.is_random for specimen in result.study.tested):
        yield (
            "Each tie was compared with an ensemble of simulated ties, whose tensile strength varies at random along"
            " their length, by the synthetic likelihood of "
        )
        yield from (REFERENCES["wood2010"], ". The intervals thus include the effect of the random crack pattern. ")
    if result.is_campaign:
        yield "Each specimen's parameters had random effects about the medians, in a mixed-effects model after "
        yield REFERENCES["lindstrom1990"]
        yield ", fitted by restricted maximum likelihood with Satterthwaite's degrees of freedom. "
    if chain := result.chain:
        yield "The posterior was sampled with emcee, see "
        yield REFERENCES["foreman2013"]
        yield (
            f", by {chain.steps.shape[1]} walkers over {len(chain.steps)} steps, of which the first {chain.burn} were"
            f" discarded. The longest autocorrelation time was {chain.autocorrelation.max():.0f} steps, which leaves"
            f" about {chain.effective_samples:.0f} independent samples; {100 * chain.acceptance:.0f} % of the proposals"
            " were accepted. "
        )
    yield f"Intervals are 95 % {'credible' if result.chain else 'confidence'} intervals. "
    lines = result.statements.inputs, result.statements.limit_of_the_intervals
    yield from (Message(line, " ") for line in lines if line)


def _caveats(result: Result) -> Iterator[Part]:
    if gists := list(dict.fromkeys(gist(group[0]) for group in by_cause(result.findings))):
        yield Message("The program's checks found that ", joined(gists, "; that "), ".")
