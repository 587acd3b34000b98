"""How the work begins and grows: files are dropped, columns are pasted, or a campaign or earlier work is chosen."""

from pathlib import Path

from calib import api
from calib.app import archives, intake, keeping, law_edits, pasting, running, sorting, steps
from calib.app.digitizer.actions import drop_figure
from calib.app.digitizer.tracing import Tracing, as_csv
from calib.app.plan import Method, Plan, safe_name
from calib.app.workspace import Workspace
from calib.data.survey import Found
from calib.errors import InputError
from calib.files import write
from calib.mechanics.laws import LAWS
from calib.messages import listing
from calib.study.loading import CAMPAIGNS, own_curves
from calib.study.schema import Missing


async def drop(workspace: Workspace, files: list[Path]) -> None:
    """A study begins new work. Records join the work that is there, unless that is a built-in campaign."""
    zips = {}
    for file in (file for file in files if file.suffix.lower() == ".zip"):
        zips[file] = await workspace.compute(archives.unpacked, file, workspace.new_folder())
    files = [one for file in files for one in (zips[file].files if file in zips else [file])]
    if len({file.name for file in files}) < len(files):
        raise InputError("Two of these files have the same name. Rename one.")
    study, figures, others = await workspace.compute(sorting.sort, files)
    if len(figures) == len(files):
        return await drop_figure(workspace, files[0])
    if study:
        await _begin_with(workspace, study, others)
        others = [file for file in others if file.name not in workspace.plan.files]
    elif workspace.plan.campaign or not workspace.plan.specimens:
        workspace.start_over()
    unused = figures
    if study or zips:
        unused = figures + await workspace.compute(sorting.without_numbers, others)
    await _add(workspace, [file for file in others if file not in unused])
    for file, unpacked in zips.items():
        if study in unpacked.files:
            await _repeat(workspace, file, unpacked, is_alone=files == unpacked.files)
    if unused:
        names = listing(file.name for file in unused)
        raise InputError(f"No table of numbers was found in {names}. The other files were taken.")
    return None


async def _begin_with(workspace: Workspace, study: Path, others: list[Path]) -> None:
    """The files that it names may have come with it or before it. A table whose columns are unclear is asked about."""
    headings = await workspace.compute(sorting.headings_of, study)
    earlier = workspace.plan.folder.glob("*") if workspace.plan.origin in ("", study.name) else ()
    at_hand = {file.name: file for file in (*earlier, *others, study)}
    plan = Plan(study.parent, origin=study.name)
    try:
        plan = await workspace.compute(intake.with_its_study, plan)
    except InputError as error:
        if not headings:
            raise
        _begin(workspace, plan, [study], headings)
        again = " Drop the other files again afterwards." if others else ""
        raise InputError(workspace.spoken(error).replace(str(study), study.name) + again) from None
    _begin(workspace, plan, [at_hand[name] for name in (study.name, *plan.files) if name in at_hand], headings)


def _begin(workspace: Workspace, plan: Plan, files: list[Path], headings: dict[str, str]) -> None:
    workspace.start_over()
    plan.folder = workspace.plan.folder
    write(plan.folder, {file.name: file.read_bytes() for file in files})
    workspace.plan, workspace.headings, workspace.tab = plan, headings, "Fit"


async def _add(workspace: Workspace, files: list[Path]) -> None:
    """New specimens need their sizes, and so does a study that began with raw records."""
    names = workspace.plan.names
    workspace.plan = await workspace.compute(intake.with_files, workspace.plan, files)
    workspace.tab = "Fit"
    await steps.show(workspace, "Records" if workspace.plan.origin and workspace.plan.names == names else "Specimens")


async def _repeat(workspace: Workspace, file: Path, unpacked: archives.Unpacked, is_alone: bool) -> None:
    """What the page's own zip was made by. It holds only the best fit of a comparison, which is therefore run again."""
    laws = [law for law in unpacked.laws if law in LAWS]
    if laws and workspace.plan.law["name"] not in laws:  # earlier releases wrote their default law
        law_edits.choose(workspace.plan, laws[0])
    workspace.method = Method(tuple(law for law in laws if law != workspace.plan.law["name"]), unpacked.sample)
    if is_alone and workspace.method.rivals:
        await steps.fit(workspace)
    elif is_alone and unpacked.results:
        arguments = workspace.plan, workspace.method, file, unpacked.results, workspace.new_report_folder()
        steps.show_report(workspace, *await workspace.compute(running.redrawn_report, *arguments))


async def resume(workspace: Workspace, folder: Path) -> None:
    """At the furthest step that can be shown."""
    workspace.resume(await workspace.compute(keeping.reopened, folder))
    plan = workspace.plan
    if plan.origin:
        workspace.headings = await workspace.compute(sorting.headings_of, plan.folder / plan.origin)
    if plan.specimens:
        workspace.step = "Specimens"
        await steps.show(workspace, "Specimens" if plan.is_law_open else "Report")


async def paste(workspace: Workspace, file: Path) -> None:
    """Columns from a spreadsheet. If they have no headers, the user is asked first what they are."""
    workspace.pasted = None
    workspace.pasted = await workspace.compute(pasting.without_headers, file)
    if workspace.pasted is None:
        await drop(workspace, [file])


async def use_pasted(workspace: Workspace, pasted: pasting.Columns) -> None:
    folder = workspace.new_folder()
    write(folder, {pasted.file.name: await workspace.compute(pasting.with_headers, pasted)})
    await drop(workspace, [folder / pasted.file.name])
    workspace.pasted = None


async def template(workspace: Workspace, kind: str) -> Path:
    return await workspace.compute(api.template, kind, workspace.new_folder() / f"{kind}.xlsx")


async def pick_campaign(workspace: Workspace, name: str) -> None:
    files = [*(CAMPAIGNS / name).iterdir(), *own_curves().glob("*.csv")]
    _begin(workspace, Plan(Path(), origin="study.toml", campaign=name), files, {})
    workspace.plan = await workspace.compute(intake.with_its_study, workspace.plan)
    await steps.show(workspace, "Records")
    if (records := workspace.records) and not records.with_data and not records.faulty:
        workspace.start_over()
        workspace.tab, workspace.campaign, workspace.redrawn = "Papers", name, []
        raise InputError("This campaign's curves exist only as figures in its paper. Digitize one, and then fit it.")


async def name_column(workspace: Workspace, key: str, heading: str) -> None:
    """In a table of peaks, which is then read anew. Without a heading, the key's column is found by its name again."""
    before = workspace.plan
    others = {other: one for other, one in before.headings.items() if other != key and one != heading}
    workspace.plan = Plan(before.folder, origin=before.origin, headings=others | ({key: heading} if heading else {}))
    workspace.step = "Data"
    try:
        plan = await workspace.compute(intake.with_its_study, workspace.plan)
    except InputError:
        if before.specimens:
            workspace.plan = before
        raise
    if before.specimens:
        plan.document |= {table: before.document[table] for table in ("about", "law")}
        recorded = {specimen["name"]: specimen for specimen in before.specimens if specimen["data"]}
        plan.document["specimen"] = list(({one["name"]: one for one in plan.specimens} | recorded).values())
        plan.leave_out([name for name in before.left_out if name in plan.names])
        for name in plan.left_out:
            plan.give_reason(name, before.reason(name))
    workspace.plan = plan
    await steps.show(workspace, "Records")


async def use_curve(workspace: Workspace, tracing: Tracing) -> None:
    """As a record of the specimen of that name, which may be a new one."""
    work, name = tracing.work, tracing.specimen.strip()
    if not name:
        raise InputError("Enter the specimen's name.")
    content = as_csv(work, tracing.source)
    if workspace.plan.campaign or not workspace.plan.specimens:
        workspace.start_over()
    plan = workspace.plan
    stem = safe_name(f"{name} {work.y.quantity} {work.x.quantity} digitized".replace("/", "-"))
    write(folder := workspace.new_folder(), {f"{stem}.csv": content})
    file = intake.free_name(folder / f"{stem}.csv", plan.folder)
    own = [entry["file"] for entry in plan.specimen(name)["data"]] if name in plan.names else []
    if any(other.startswith(stem) and other != file for other in own):
        raise InputError(f"{name} already has such a curve. Give this one another name, or remove the first under Fit.")
    write(plan.folder, {file: content})
    levels = work.levels if work.level or work.marks.earlier else ()
    kind = sorting.kind_of_curve(work.y.quantity, work.x.quantity, levels)
    workspace.plan = await workspace.compute(intake.with_records, plan, [(name, Found(Path(file)))], kind)
    workspace.tab, workspace.step = "Fit", "Specimens"


async def fit_slot(workspace: Workspace, slot: Missing) -> None:
    """With the campaign's other curves of that kind."""
    await pick_campaign(workspace, workspace.campaign)
    workspace.plan.document["fit"]["use"] = [slot.x[0] if slot.y[0] == "force" else slot.y[0]]
    if (records := workspace.records) and not records.faulty:
        await steps.fit(workspace)
