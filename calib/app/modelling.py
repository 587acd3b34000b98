"""What the sliders, the lists and the buttons of the live model do to a workspace."""

import copy
from collections.abc import Callable
from dataclasses import replace

from calib.app import live
from calib.app.plan import Plan, Setting, Window
from calib.app.workspace import Workspace
from calib.errors import InputError

MOST_TRIALS = 12


def _one_law(plan: Plan) -> Plan:
    return replace(copy.deepcopy(plan), laws=plan.laws[:1], reasons={})


async def open_model(workspace: Workspace) -> None:
    """Each slider stays where it was, as long as the law does."""
    plan, before = _one_law(workspace.plan), workspace.live_model
    values = (
        {key: parameter.value for key, parameter in before[1].sliders.items()}
        if before and before[0].laws == plan.laws
        else {}
    )
    if workspace.specimen not in (plan.specimens or ()):
        workspace.specimen = (plan.specimens or [""])[0]
    workspace.live_model = plan, await workspace.compute(live.model_of, plan, workspace.specimen, values)
    workspace.step = "Law"


async def change(workspace: Workspace, edit: Callable[[Plan], object]) -> None:
    """It is taken back if the study cannot be built with it."""
    before = copy.deepcopy(workspace.plan)
    try:
        edit(workspace.plan)
        await open_model(workspace)
    except InputError:
        workspace.plan = before
        raise


def setting_of(plan: Plan, key: str, parameter: live.Slider) -> Setting:
    """From now on the parameter is the user's to decide."""
    return plan.settings.setdefault(plan.laws[0], {}).setdefault(key, Setting(parameter.value, parameter.fitted))


def move(plan: Plan, key: str, parameter: live.Slider, value: float) -> None:
    """A fitted value starts from there, so its range must hold it."""
    setting = setting_of(plan, key, parameter)
    setting.value = parameter.value = value
    if setting.fitted and not parameter.low <= value <= parameter.high:
        setting.low = parameter.low = min(parameter.low, value)
        setting.high = parameter.high = max(parameter.high, value)
    parameter.automatic = False


def use_stretch(plan: Plan, specimen: str, axis: live.Axis, low: float, high: float) -> None:
    """Between these ends, in the units of the chart."""
    earlier = plan.windows.get(specimen)
    from_the_start = low <= axis.start
    if axis.zero is not None and not from_the_start:
        raise InputError(
            "This record's zero was found from its start, so the start cannot be left out. Drag from the left edge."
        )
    start = (earlier.low if earlier else None) if from_the_start else float(f"{low / axis.scale:.4g}")
    plan.windows[specimen] = Window(axis.quantity, start, float(f"{high / axis.scale + (axis.zero or 0):.4g}"))


async def try_fit(workspace: Workspace) -> None:
    found = await workspace.compute(live.trial, _one_law(workspace.plan), workspace.specimen, watched=True)
    workspace.trials = [found, *workspace.trials][:MOST_TRIALS]
    await start_from(workspace, found)


async def start_from(workspace: Workspace, trial: live.Trial) -> None:
    """The sliders go to an earlier fit's values."""
    workspace.plan.laws = [trial.law]
    for key, setting in workspace.plan.settings.get(trial.law, {}).items():
        setting.value = trial.values[key]
        setting.low = setting.low and min(setting.low, setting.value)
        setting.high = setting.high and max(setting.high, setting.value)
    plan = _one_law(workspace.plan)
    workspace.live_model = plan, await workspace.compute(live.model_of, plan, workspace.specimen, trial.values)
