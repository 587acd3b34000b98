"""What the buttons do to a workspace."""

import copy
import filecmp
import itertools
from pathlib import Path

from calib import api
from calib.app import modelling, running, sorting
from calib.app.digitizer.actions import drop_figure
from calib.app.digitizer.tracing import Tracing, as_csv
from calib.app.overview import overview
from calib.app.plan import Plan, Row, safe_name
from calib.app.workspace import Workspace
from calib.data.sheet import is_number
from calib.data.survey import Found
from calib.errors import InputError
from calib.files import write
from calib.study.loading import CAMPAIGNS, own_curves
from calib.study.schema import Missing


async def drop(workspace: Workspace, files: list[Path]) -> None:
    """Files join those that are there, unless they are a study of another name, or follow a built-in campaign."""
    if archives := [file for file in files if running.is_archive(file)]:
        return await _reopen(workspace, archives[0])
    if workspace.plan.raw:
        files = [_apart(file, workspace.plan.folder) for file in files]
    found = await workspace.compute(sorting.sort, files)
    if len(found.figures) == len(files):
        return await drop_figure(workspace, files[0])
    plan = workspace.plan
    if plan.campaign or (found.study and (plan.study not in ("", found.study) or plan.laws)):
        earlier, plan = plan, _anew(workspace)
        if not earlier.campaign and earlier.study in ("", found.study):  # its records may have come before it
            write(plan.folder, {file.name: file.read_bytes() for file in earlier.folder.iterdir()})
    write(plan.folder, {file.name: file.read_bytes() for file in files})
    plan.study, plan.drops, workspace.tab, workspace.step = found.study or plan.study, plan.drops + 1, "Fit", "Data"
    if plan.study:
        return await read_records(workspace)
    _add_rows(workspace, found.records, found.kind)
    return None


def _anew(workspace: Workspace) -> Plan:
    workspace.start_over()
    return workspace.plan


def _apart(file: Path, folder: Path) -> Path:
    """Under a name that no other record has. Laboratories have a test.csv in each specimen's folder."""
    names = (file.with_stem(file.stem + (f" ({number})" if number > 1 else "")) for number in itertools.count(1))
    free = next(name for name in names if not (there := folder / name.name).exists() or filecmp.cmp(there, file, False))
    return file.rename(free)


async def _reopen(workspace: Workspace, archive: Path) -> None:
    plan = _anew(workspace)
    report = await workspace.compute(running.unpacked, archive, plan.folder, workspace.new_report_folder())
    plan.study = "study.toml"
    await read_records(workspace)
    if report:
        workspace.reports.append((copy.deepcopy(plan), report))
        workspace.step = "Report"


async def resume(workspace: Workspace, folder: Path) -> None:
    """At the furthest step that can be shown."""
    workspace.resume(folder)
    plan = workspace.plan
    workspace.step = "Specimens" if plan.raw else "Data"
    if plan.laws or not plan.raw:
        chosen = plan.laws, plan.specimens
        await read_records(workspace)
        plan.laws, plan.specimens = chosen if chosen[0] else (plan.laws, plan.specimens)
        workspace.step = "Report" if workspace.report else workspace.step


async def paste_record(workspace: Workspace, text: str, headers: list[str]) -> None:
    """Columns from a spreadsheet. These headers are put over them if they have none."""
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) < 2:
        raise InputError("Copy two columns in your spreadsheet, and paste them into the box.")
    cells = lines[0].split("\t") if "\t" in lines[0] else lines[0].split()
    if all(is_number(cell.strip()) for cell in cells):
        if len(cells) != len(headers):
            raise InputError(f"These are {len(cells)} columns. Paste two, or copy them with their headers.")
        lines = ["\t".join(headers), *(line if "\t" in line else "\t".join(line.split()) for line in lines)]
    if not workspace.plan.raw:
        workspace.start_over()
    write(folder := workspace.new_folder(), {"pasted.txt": "\n".join([*lines, ""]).encode()})
    await drop(workspace, [folder / "pasted.txt"])
    workspace.pasted = ""


def go_to(workspace: Workspace, step: str) -> None:
    """Steps that show the records or the model read them anew, since the grid may have changed."""
    if step == "Records":
        workspace.start("Reading", read_records(workspace))
    elif step == "Law" or (step in ("Report", "Use") and workspace.report is None):
        workspace.start("Solving the model", _to_the_model(workspace))
    else:
        workspace.do(setattr, workspace, "step", step)


async def _to_the_model(workspace: Workspace) -> None:
    if workspace.step in ("Data", "Specimens"):
        await read_records(workspace)
    if not workspace.overview.faulty:
        await modelling.open_model(workspace)


def _add_rows(workspace: Workspace, records: list[tuple[str, Found]], kind: str | None) -> None:
    plan = workspace.plan
    if kind and not plan.rows:
        plan.kind = kind
    for name, record in records:
        record = record._replace(file=plan.folder / record.file.name)
        if all(row.record != record for row in plan.rows):
            plan.rows.append(Row(record, {"name": name}))
    workspace.tab, workspace.step = "Fit", "Specimens"


async def template(workspace: Workspace, kind: str) -> Path:
    return await workspace.compute(api.template, kind, workspace.new_folder() / f"{kind}.xlsx")


async def pick_campaign(workspace: Workspace, name: str, use: list[str] | None = None) -> None:
    workspace.start_over()
    workspace.plan.campaign, workspace.plan.use = name, use
    files = *(CAMPAIGNS / name).iterdir(), *own_curves().glob("*.csv")
    write(workspace.plan.folder, {file.name: file.read_bytes() for file in files})
    await read_records(workspace)
    if not workspace.overview.fitted and not workspace.overview.faulty:
        workspace.start_over()
        workspace.tab, workspace.campaign, workspace.redrawn = "Papers", name, []
        raise InputError("This campaign's curves exist only as figures in its paper. Digitize one, and then fit it.")


async def read_records(workspace: Workspace) -> None:
    plan, before = workspace.plan, workspace.overview
    plan.picks = workspace.picked
    if plan.study:
        workspace.headings = await workspace.compute(sorting.headings_of, plan.folder / plan.study)
    found = workspace.overview = await workspace.compute(overview, plan)
    names = [specimen.name for specimen in found.specimens]
    if found.faulty and workspace.specimen not in [specimen.name for specimen in found.faulty]:
        workspace.specimen = found.faulty[0].name
    elif workspace.specimen not in names:
        workspace.specimen = (found.fitted or names)[0]
    if (found.law, found.fitted) != (before.law, before.fitted):
        plan.laws, plan.specimens, workspace.live_model = [found.law], list(found.fitted), None
    workspace.tab, workspace.step = "Fit", "Records"


async def name_column(workspace: Workspace, key: str, heading: str) -> None:
    """In a table of peaks. Without a heading, the key's column is found by its name again."""
    others = {other: one for other, one in workspace.plan.headings.items() if other != key and one != heading}
    workspace.plan.headings = others | ({key: heading} if heading else {})
    workspace.step = "Data"
    await read_records(workspace)


async def fit(workspace: Workspace) -> None:
    plan = copy.deepcopy(workspace.plan)
    report = await workspace.compute(running.run, plan, workspace.new_report_folder(), watched=True)
    workspace.reports.append((plan, report))
    workspace.tab, workspace.step = "Fit", "Report"


async def use_curve(workspace: Workspace, tracing: Tracing) -> None:
    """For the specimen of that name in a dropped study, or else as a row in the table of specimens."""
    work, name = tracing.work, tracing.specimen.strip()
    if not name:
        raise InputError("Enter the specimen's name.")
    content = as_csv(work, tracing.source)
    if workspace.plan.study and name not in (names := [specimen.name for specimen in workspace.overview.specimens]):
        raise InputError(
            f"{workspace.plan.study} has the specimens {', '.join(names)}. Name one, or start over under Fit."
        )
    if workspace.plan.campaign:
        workspace.start_over()
    plan = workspace.plan
    file = safe_name(f"{name} {work.y.quantity} {work.x.quantity} digitized.csv".replace("/", "-"))
    is_in_use = (name, file) in plan.added or any(row.record.file.name == file for row in plan.rows)
    if is_in_use and (plan.folder / file).read_bytes() != content:
        raise InputError(f"{name} already has such a curve. Give this one another name, or remove the first under Fit.")
    write(plan.folder, {file: content})
    plan.drops += 1
    if plan.study:
        plan.added = list(dict.fromkeys([*plan.added, (name, file)]))
        return await read_records(workspace)
    levels = work.levels if work.level or work.marks.earlier else ()
    _add_rows(workspace, [(name, Found(Path(file)))], sorting.kind_of_curve(work.y.quantity, work.x.quantity, levels))
    return None


async def fit_slot(workspace: Workspace, slot: Missing) -> None:
    """With the campaign's other curves of that kind."""
    await pick_campaign(workspace, workspace.campaign, [slot.x[0] if slot.y[0] == "force" else slot.y[0]])
    if not workspace.overview.faulty:
        await fit(workspace)
