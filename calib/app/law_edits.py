"""What the controls of the step Law do to the study's table [law], and to the stretch of a record that is used."""

import copy
from itertools import pairwise
from typing import Any, NamedTuple

from calib.app.live import Axis, LiveModel, Trial
from calib.app.plan import Plan
from calib.data.options import Options, checked
from calib.errors import InputError
from calib.messages import say
from calib.study.factors import Power
from calib.study.predictors import OF_COVARIATES, is_regression
from calib.study.schema import AUTO, Table, is_fitted, names_alone
from calib.study.source import Source


class Trend(NamedTuple):
    """A parameter of the law follows a covariate, by a power or in the form of a trend."""

    key: str
    covariate: str
    form: str
    exponent: Any = None  # of a power, if it is held


def choose(plan: Plan, name: str) -> None:
    """A law comes back as it was set when it was last chosen."""
    plan.other_laws[plan.law["name"]] = plan.law
    plan.document["law"] = plan.other_laws.pop(name, {"name": name})


def reset(plan: Plan) -> None:
    plan.document["law"] = {"name": plan.law["name"]}


def set_entry(plan: Plan, key: str, entry: Any) -> None:
    """The first value that is to be fitted would stop the others being chosen for the user, unless they say "auto"."""
    if isinstance(entry, dict) and names_alone(plan.law):
        for name in Source(plan.document, "").law().named_parameters:
            plan.law.setdefault(name, AUTO)
    plan.law[key] = entry


def start_from(plan: Plan, trial: Trial, specimen: str) -> None:
    """What a fit has found becomes the start of the next."""
    found = trial.of(specimen)
    for key, entry in trial.entries.items():
        set_entry(plan, key, entry | {"start": found[key]})


def go_back_to(plan: Plan, trial: Trial, specimen: str) -> None:
    """To its law as it was set. The specimens stay as they are now; if they have changed, its values are a start."""
    choose(plan, trial.law)
    if trial.plan:
        plan.document["law"] = copy.deepcopy(trial.plan.law)
    if plan != trial.plan:
        start_from(plan, trial, specimen)


def _fitted_entry(plan: Plan, key: str) -> Table:
    entry = plan.law.get(key)
    return dict(entry) if isinstance(entry, dict) and is_fitted(entry) else {}


def move(plan: Plan, model: LiveModel, key: str, value: float) -> None:
    """A value that is fitted starts from there, so its range is widened to hold it."""
    values = {name: slider.value for name, slider in model.sliders.items()} | {key: value}
    for first, second in pairwise(name for name in model.ascending if name in values):
        if key in (first, second) and values[first] > values[second]:
            raise InputError(f"{first} ({values[first]:.4g}) must not exceed {second} ({values[second]:.4g}).")
    slider = model.sliders[key]
    widened = {"min": value} if value < slider.low else {"max": value} if value > slider.high else {}
    set_entry(plan, key, _fitted_entry(plan, key) | {"start": value} | widened if slider.fitted else value)


def set_mode(plan: Plan, model: LiveModel, key: str, mode: str) -> None:
    """One of auto, fit and hold."""
    slider = model.sliders[key]
    start = min(max(slider.value, slider.low), slider.high)
    fitted = _fitted_entry(plan, key) | {"start": start}
    set_entry(plan, key, {"auto": AUTO, "fit": fitted, "hold": float(f"{slider.value:.4g}")}[mode])


def set_end(plan: Plan, model: LiveModel, key: str, end: str, value: float) -> None:
    """The min or the max of a fitted value."""
    start = (max if end == "min" else min)(model.sliders[key].value, value)
    set_entry(plan, key, _fitted_entry(plan, key) | {"start": start, end: value})


def set_prior(plan: Plan, model: LiveModel, key: str, prior: str) -> None:
    entry = {"start": model.sliders[key].value} | _fitted_entry(plan, key) | {"prior": prior.strip()}
    set_entry(plan, key, {name: value for name, value in entry.items() if value != ""})


def trends(plan: Plan) -> list[Trend]:
    found = []
    for key, entry in plan.law.items():
        if is_regression(entry):
            for covariate, exponent in entry.get("powers", {}).items():
                found.append(Trend(key, covariate, Power.form, None if isinstance(exponent, dict) else exponent))
            for covariate, trend in entry.get("trends", {}).items():
                found.append(Trend(key, covariate, trend["form"] if isinstance(trend, dict) else trend))
    return found


def add_trend(plan: Plan, trend: Trend) -> None:
    """It replaces another with the same covariate. A start or a range would be mistaken for that of the factor k."""
    remove_trend(plan, trend)
    entry = plan.law[trend.key] if is_regression(plan.law.get(trend.key)) else {}
    is_power = trend.form == Power.form
    written = trend.form if not is_power else {} if trend.exponent is None else trend.exponent
    entry.setdefault("powers" if is_power else "trends", {})[trend.covariate] = written
    set_entry(plan, trend.key, entry)


def remove_trend(plan: Plan, trend: Trend) -> None:
    if not is_regression(entry := plan.law.get(trend.key, {})):
        return
    for name in OF_COVARIATES:
        entry.get(name, {}).pop(trend.covariate, None)
        if not entry.get(name):
            entry.pop(name, None)
    if not is_regression(entry):
        plan.law[trend.key] = AUTO


def has_stretch(plan: Plan, specimen: str) -> bool:
    return any(isinstance(entry.get("range"), dict | list) for entry in plan.specimen(specimen)["data"])


def use_all(plan: Plan, specimen: str) -> None:
    for entry in plan.specimen(specimen)["data"]:
        if isinstance(entry.get("range"), dict | list):
            del entry["range"]


def dragged(plan: Plan, specimen: str, axis: Axis, low: float, high: float) -> Plan:
    """With the stretch between these ends, which are in the units of the chart. This runs in a worker."""
    from_the_start = low <= axis.start
    if axis.zero is not None and not from_the_start:
        raise InputError(
            "This record's zero was found from its start, so the start cannot be left out. Drag from the left edge."
        )
    start = None if from_the_start else float(f"{low / axis.scale:.4g}")
    return with_stretch(plan, specimen, axis.quantity, start, float(f"{high / axis.scale + (axis.zero or 0):.4g}"))


def with_stretch(plan: Plan, specimen: str, quantity: str, low: float | None, high: float) -> Plan:
    """In N and mm. Without `low` it begins where it did."""
    source = plan.source()
    having = []
    for entry in plan.specimen(specimen)["data"]:
        table = source.reading(specimen, checked(Options, entry, str), frozenset()).table
        if quantity in table:
            having.append((entry, float(table[quantity].min())))
    if not having:
        text = "The record of {name} has no column of {key!k}, so no stretch can be chosen along it."
        raise InputError(say(text, name=specimen, key=quantity))
    for entry, first in having:
        if isinstance(entry.get("range"), str):
            raise InputError(f"The record of {specimen} is read from the cells {entry['range']}. Change those instead.")
        others = entry["range"] if isinstance(entry.get("range"), dict) else {}
        entry["range"] = others | {quantity: [first if low is None else low, high]}
    return plan
