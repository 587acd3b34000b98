"""What this very fit did, as a paragraph for a paper."""

from collections.abc import Iterator
from typing import NamedTuple

from calib.fitting.result import Result, versions
from calib.messages import Message, joined, listing, on_page, say
from calib.study.study import PAIR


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
    "correlated": "weighted by its own noise level, and the intervals allow for errors that follow each other",
    "per_series": "weighted by its own noise level, and errors were taken as independent",
    "equal": "given the same weight, and errors were taken as independent",
}
Part = str | Reference


def paragraph(result: Result) -> list[Part]:
    """Text, and the works that it cites, in turn."""
    return [part for step in (_data, _law, _estimator, _caveats) for part in step(result)]


def as_text(result: Result) -> str:
    text = joined((part if isinstance(part, str) else part.cited for part in paragraph(result)), "")
    return Message(text.strip(), on_page(text).strip())


def _data(result: Result) -> Iterator[Part]:
    study = result.study
    specimens = listing(f"{len(tested)} {kind.nouns[len(tested) > 1]}" for kind, tested in study.by_kind)
    origins, groups = listing(dict.fromkeys(series.origin for series in study.series)), len(study.groups)
    subjects = listing(dict.fromkeys(series.subject.replace("_", " ") for series in study.series))
    yield f"The calibration used {origins} data ({subjects}) of {specimens}{f' in {groups} groups' * (groups > 1)}: "
    dense = sum(len(series.values) for specimen, _ in study.active for series in specimen.record.series)
    yield f"{result.metrics['points']} points{f', taken from {dense} readings' * (dense > result.metrics['points'])}. "
    if mended := result.mended_line:
        yield f"The raw records were mended before fitting ({mended.removeprefix('Mended: ').removesuffix('.')}). "


def _law(result: Result) -> Iterator[Part]:
    study, law = result.study, result.study.law
    yield f"The bond-slip law was {law.name} ({law.source}){f': {law.equation}' * bool(law.equation)}. "
    others = [name for name in result.values if name not in study.law_table.unknowns]
    yield f"The fitted values were {listing([*study.law_table.fitted, *others])}. "
    if priors := [f"{row.prior} for {row.Index}" for row in result.parameters.itertuples() if "(" in row.prior]:
        yield f"The priors were {listing(priors)}. "
    yield "".join(f"{line} " for line in map(on_page, result.model_lines))
    if assumed := dict.fromkeys(key for specimen, _ in study.active for key in specimen.assumed):
        yield say(
            "Of the specimens' properties, {keys!k} {verb} assumed. ",
            keys=[*assumed],
            verb="were" if len(assumed) > 1 else "was",
        )


def _estimator(result: Result) -> Iterator[Part]:
    settings = result.study.settings
    yield f"The fit was made with calib {versions()['bond-calib']}, which rests on SciPy, see "
    yield REFERENCES["virtanen2020"]
    if result.method == "dm":
        apart = ", for each specimen by itself" * bool(result._own)
        yield f". It minimised the largest relative difference{apart}, which gives no intervals. "
        return
    loss = f" with the {settings.loss} loss" * (settings.loss != "linear")
    yield f". It used least squares{loss} and a {settings.search} search"
    yield ". " if all(s.kind.random for s, _ in result.study.active) else f"; each series was {NOISE[settings.noise]}. "
    if result.study.random:
        yield "Ties that crack at random were compared with an ensemble of ties by the synthetic likelihood of "
        yield from (REFERENCES["wood2010"], ". ")
    if result._own:
        yield "Each specimen had its own values, around the population's medians, in a mixed-effects model after "
        yield from (REFERENCES["lindstrom1990"], "; the intervals count specimens. ")
    if chain := result.chain:
        yield "The posterior was sampled with emcee, see "
        yield REFERENCES["foreman2013"]
        yield f", by {chain.steps.shape[1]} walkers over {len(chain.steps)} steps, less the first {chain.burn}. "
    yield f"Intervals are 95 % {'credible' if result.chain else 'confidence'} intervals. "
    lines = result.inputs_line, "" if len(result._own) > PAIR else result.scatter_line
    yield "".join(f"{on_page(line)} " for line in lines if line)


def _caveats(result: Result) -> Iterator[Part]:
    if result.warnings:
        yield joined(["The program warned:", *(notice.message for notice in result.warnings)])
