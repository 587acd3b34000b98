"""The page has one study, and shows nothing from another as if it were current. All records are synthetic."""

import copy
import json
import zipfile
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

import calib
from calib.app import actions, grid, keeping, law_edits, running, steps
from calib.app.plan import Method, Plan
from calib.study.build import build
from tests.app.desk import SIZES, Desk

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_draws")]

RECORDS = [f"corrosion/C0{letter}.csv" for letter in "abc"]


def with_choices(desk):
    desk.drop(*RECORDS[:2], **SIZES).at("Law").change(law_edits.choose, "mbpe")
    desk.set(law_edits.set_mode, "alpha", "hold")
    desk.set(law_edits.move, "alpha", 0.3)
    desk.change(Plan.leave_out, ["C0b"])
    desk.plan.give_reason("C0b", "it was not centred")
    return desk


def as_workbook(desk):
    file = desk.new_folder() / "study.xlsx"
    file.write_bytes(running.workbook(desk.plan))
    return file


def as_zip(desk):
    if desk.report is None:
        desk.run(steps.fit)
    return desk.report.archive


def in_the_zip(desk, name):
    with zipfile.ZipFile(desk.report.archive) as archive:
        return json.loads(archive.read(f"results/{name}"))


def test_a_further_record_and_a_new_name_leave_the_choices_as_they_are(desk):
    law = copy.deepcopy(with_choices(desk).plan.law)
    desk.drop(RECORDS[2]).edit(grid.write, 2, "name", "second")
    assert desk.at("Law").plan.law == law and desk.model.used == ["C0a", "C0c"]
    assert desk.plan.reason("second") == "it was not centred"


def test_a_fit_of_another_length_is_marked_and_leaves_the_sliders(desk):
    desk.drop("rigs/pair-a.csv", **SIZES).at("Law").run(steps.try_fit)
    assert desk.model.sliders["tau_max"].value == pytest.approx(10, rel=0.01)
    desk.edit(grid.write, 0, "bond_length", "62.5")
    assert desk.trial is None and not desk.at("Law").model.is_of_a_fit
    desk.run(steps.fit)
    assert desk.at("Law").model.sliders["tau_max"].value == pytest.approx(10 * 80 / 62.5, rel=0.02)
    assert [desk.is_current(trial) for trial in desk.trials] == [True, False]


@pytest.mark.parametrize("saved", [as_workbook, as_zip])
def test_saved_work_can_be_edited_in_every_step(saved, desk):
    with_choices(desk).run(steps.choose_stretch, desk.model.axis, 0, 5)
    desk.drop(saved(desk), RECORDS[2])
    assert desk.plan.reason("C0b") == "it was not centred" and desk.plan.names[2] == "C0c"
    for key, text in (SIZES | {"bond_length": "62.5"}).items():
        desk.edit(grid.write, 1, key, text)
        desk.edit(grid.fill_down, 1, key)
    desk.at("Law").change(law_edits.use_all, "C0a")
    desk.change(Plan.leave_out, [])
    study = build(desk.plan.source())
    assert [one.size("bond_length") for one in study.tested] == [62.5] * 3 and study.series[0].abscissa.max() > 6
    assert "centred" not in str(study.document) and study.document["law"]["alpha"] in (0.3, "0.3")


def test_a_record_joins_a_table_of_peaks(desk):
    count = len(desk.drop("tables/heat.csv").plan.names)
    assert desk.drop(RECORDS[0]).plan.names[count:] == ["C0a"] and desk.step == "Specimens"


def test_a_comparison_holds_what_is_held_and_comes_back_from_its_zip(desk):
    with_choices(desk).method = Method(("popovics",))
    desk.drop(as_zip(desk))
    compared = in_the_zip(desk, "comparison.json")
    assert (desk.plan.law["name"], desk.method.rivals, desk.step) == ("mbpe", ("popovics",), "Report")
    assert compared["results"].keys() == {"mbpe", "popovics"} and desk.report.warnings == len(compared["warnings"])
    assert "alpha" not in compared["results"]["mbpe"]["parameters"]


def test_after_a_quick_fit_a_value_is_judged_by_those_on_the_screen(desk):
    desk.drop(RECORDS[0], **SIZES, fc="38").at("Law")
    assert desk.model.sliders["s1"].value == 1.8
    desk.run(steps.try_fit)
    shown = desk.model.sliders["s1"].value
    desk.set(law_edits.move, "s2", 1.5)
    assert desk.model.sliders["s1"].value == shown < 1.5 == desk.model.sliders["s2"].value
    with pytest.raises(calib.InputError, match=f"s1 .{shown:.4g}. must not exceed"):
        desk.set(law_edits.move, "s2", 0.2)


def test_two_tabs_on_one_work_do_not_overwrite_each_other(desk, tmp_path):
    desk.drop(RECORDS[0], **SIZES).keep()
    (other := Desk(tmp_path)).run(actions.resume, desk.home)
    for tab, length in ((desk, "60"), (other, "70"), (desk, "61"), (other, "71")):
        tab.edit(grid.write, 0, "bond_length", length)
        tab.keep()
    kept = [keeping.reopened(tab.home).plan for tab in (desk, other)]
    lengths = [grid.cell(plan, 0, "bond_length") for plan in kept]
    assert lengths == ["61", "71"] and "its own copy" in other.fault


def meaning(plan):
    """All that a fit depends on, however the study is written."""
    study = build(plan.source())
    specimens = [(one.name, one.group, one.model, plan.reason(one.name)) for one in study.specimens]
    points = [series.frame().round(6).to_dict("list") for series in study.series]
    held = {key: round(value, 9) for key, value in study.law_table.given.items()}
    unknowns = {
        name: (one.prior, *(f"{end:.9g}" for end in (one.start, one.low, one.high)))
        for name, one in study.unknowns.items()
    }
    return study.law.name, held, unknowns, study.law_table.left_open, study.settings, specimens, points


class Page(RuleBasedStateMachine):
    """An action that the page refuses must leave a study that passes the same checks."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.desk = folder, Desk(folder).drop("rigs/pair-a.csv", **SIZES).at("Law")

    def attempt(self, action, *arguments):
        with suppress(calib.InputError):
            self.desk.at("Law").run(action, *arguments)

    @rule(file=st.sampled_from(["rigs/pair-b.csv", "rigs/weak.csv"]))
    def drop_a_record(self, file):
        count = len(self.desk.plan.names)
        self.desk.drop(file)
        for line in range(count + 1, len(self.desk.plan.names) + 1):
            for key, text in SIZES.items():
                self.desk.edit(grid.write, line, key, text)

    @rule(cell=st.sampled_from([("name", "renamed"), ("bond_length", "62,5"), ("Es", "205 ± 3 GPa"), ("fc", "30")]))
    def type_in_a_cell(self, cell):
        self.desk.edit(grid.write, 1, *cell)

    @rule(law=st.sampled_from(["power", "bilinear", "cmr"]))
    def choose_a_law(self, law):
        self.attempt(steps.change, law_edits.choose, law)

    @rule(index=st.integers(0, 1), mode=st.sampled_from(["auto", "fit", "hold"]))
    def set_a_mode(self, index, mode):
        self.attempt(steps.set_parameter, law_edits.set_mode, list(self.desk.at("Law").model.sliders)[index], mode)

    @rule(factor=st.sampled_from([0.7, 1.3, -1]))
    def type_a_value(self, factor):
        key, slider = next(iter(self.desk.at("Law").model.sliders.items()))
        self.attempt(steps.set_parameter, law_edits.move, key, factor * slider.value)

    @rule(end=st.sampled_from([0.3, None]))
    def choose_a_stretch(self, end):
        if end:
            self.attempt(steps.choose_stretch, self.desk.at("Law").model.axis, -1, end)
        else:
            self.attempt(steps.change, law_edits.use_all, self.desk.at("Law").specimen)

    @precondition(lambda self: self.desk.plan.names[1:])
    @rule(is_left_out=st.booleans())
    def leave_out_the_last(self, is_left_out):
        self.attempt(steps.change, Plan.leave_out, self.desk.plan.names[-1:] if is_left_out else [])
        if is_left_out:
            self.desk.plan.give_reason(self.desk.plan.names[-1], "a reason")

    @rule()
    def go_back_to_the_first_fit(self):
        if self.desk.trials:
            self.attempt(steps.change, law_edits.go_back_to, self.desk.trials[-1], self.desk.specimen)

    @rule(saved=st.sampled_from([as_workbook, as_zip]))
    def go_on_from_a_saved_file(self, saved):
        if build(self.desk.plan.source()).unknowns:
            before = meaning(self.desk.plan)
            assert meaning(self.desk.drop(saved(self.desk)).plan) == before

    @invariant()
    def it_is_one_study(self):
        desk = self.desk.at("Law")
        desk.keep()
        workbook, study = as_workbook(desk), build(desk.plan.source())
        with zipfile.ZipFile(archive := desk.new_folder() / "study.zip", "w") as opened:
            for name, content in running.portable(study).items():
                opened.writestr(name, content)
        for reopened in (keeping.reopened(desk.home), *(Desk(self.folder).drop(one) for one in (workbook, archive))):
            assert meaning(reopened.plan) == meaning(desk.plan)
        if not study.unknowns:
            return
        expected = calib.fit(workbook)
        law = expected.calibrated.median(expected.study.tested[0]).values
        if desk.model.is_of_a_fit:
            assert desk.trial.of(expected.study.tested[0].name) == pytest.approx(law, rel=1e-3)
        if desk.report:
            assert calib.reopen(desk.report.results).values == pytest.approx(expected.values, rel=1e-3)
        desk.run(steps.try_fit)
        for trial in filter(desk.is_current, desk.trials):
            assert trial.of(expected.study.tested[0].name) == pytest.approx(law, rel=1e-3)


@pytest.mark.parametrize("sequences", [1, pytest.param(30, marks=pytest.mark.thorough)])
def test_any_sequence_of_actions_leaves_one_study(sequences, desk, tmp_path):
    seeded = {"derandomize": True, "database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
    run_state_machine_as_test(
        lambda: Page(tmp_path),
        settings=settings(max_examples=sequences + 1, stateful_step_count=6, phases=["generate"], **seeded),
    )
