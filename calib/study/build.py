"""From its source to a `Study`: every check, with the place of what is wrong."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

from calib.data.options import Options, checked, without_key
from calib.data.reading import Reading, first_table
from calib.errors import InputError, MissingKey, Mistakes, suggest
from calib.mechanics.specimen import Model
from calib.messages import say
from calib.study import law_table
from calib.study.extraction import extract
from calib.study.inputs import with_inputs
from calib.study.kinds.kind import Draft, Kind
from calib.study.powers import positive_range
from calib.study.schema import About, Document, Settings, specimen_schema
from calib.study.source import AUTO, Place, Source, Table, as_entry, kind_of, label, name_of
from calib.study.specimen import Record, Specimen
from calib.study.study import Study
from calib.study.unknown import Measured, Unknown


def build(source: Source) -> Study:
    """Parts that can be checked on their own are all checked, so that one error lists all their mistakes."""
    parts, mistakes = checked(Document, source.document, source.place("")), Mistakes(source.mistakes)
    settings, specimens, unknowns = Settings(), list[Specimen](), dict[str, Unknown]()
    with mistakes.gathered():
        settings = checked(Settings, parts.fit | source.pinned, source.place("[fit]", "fit"))
    for index in range(len(parts.specimen)):
        with mistakes.gathered():
            specimens.append(_specimen(source, parts, index, settings.seed, unknowns))
    whole = len(specimens) == len(parts.specimen)
    mistakes.messages += _between_specimens(source, parts, settings, specimens)
    with mistakes.gathered():
        if whole:
            table = law_table.read(source, specimens)
            mistakes.messages += _between_law_and_specimens(source.name, table, settings, specimens, unknowns)
        else:
            law_table.check_keys(source)
    mistakes.raise_any()

    return _with_inputs(
        Study(source, parts.about, table, specimens, table.unknowns | unknowns, settings, parts.missing)
    )


def _with_inputs(study: Study) -> Study:
    if study.settings.objective == "dm":  # which has no model of any error
        return study
    specimens, inputs = with_inputs(study.specimens, study.settings, study.all_unknowns)
    fitted = {name: one.unknown for name, one in inputs.items() if one.unknown}
    return replace(study, specimens=specimens, all_unknowns=study.all_unknowns | fitted, all_inputs=inputs)


def study_of_one(study: Study, specimen: Specimen) -> Study:
    """The study of this specimen alone: without its group, and with each power law as a plain parameter.

    Only the law's table is read again, since its default ranges follow the specimen's own records.
    """
    law: dict[str, Any] = dict(study.document["law"])
    for name in study.law_table.powers:
        law[name] = dict(zip(("min", "max"), positive_range(study.law_table.parameters[name]), strict=True))
    if not study.law.branches:  # or else a specimen with only a peak would hold some of them
        law |= {name: {} for name in study.law_table.fitted if law.get(name, AUTO) == AUTO}
    if "slips" in study.law.options:
        law["slips"] = list(study.law.constants[1:])
    own = study.document["specimen"][study.specimens.index(specimen)] | {"name": specimen.name, "group": ""}
    keys, pooled = specimen_schema(specimen.kind).model_fields, {"specimens": None, "vary": "none"}
    shared = {key: value for key, value in study.document.get("shared", {}).items() if key in keys}
    document = {"law": law, "shared": shared, "specimen": [own], "fit": study.document.get("fit", {}) | pooled}
    source, fitted = replace(study.source, document=document), {key: specimen.fitted[key] for key in specimen.asked}
    alone = replace(specimen, group="", given=specimen.given | {"group": ""}, fitted=fitted, inputs={})
    table = law_table.read(source, [alone])
    unknowns = table.unknowns | {name: study.all_unknowns[name] for name in fitted.values()}
    return _with_inputs(Study(source, About(), table, [alone], unknowns, study.settings.model_copy(update=pooled), []))


def _between_specimens(source: Source, parts: Document, settings: Settings, specimens: list[Specimen]) -> Iterator[str]:
    name, names = source.name, [name_of(entry, index) for index, entry in enumerate(parts.specimen)]
    for twice in (name for name, count in Counter(names).items() if count > 1):
        yield f"{name}: two specimens are called '{twice}'. Rename one."
    for chosen in (chosen for chosen in settings.specimens or () if chosen not in names):
        yield f"{name}, [fit], specimens: there is no specimen '{chosen}'. {suggest(chosen, names)}"
    kinds = {kind_of(entry, parts.shared, source.kinds) for entry in parts.specimen}
    if kinds <= source.kinds.keys():
        known = sorted({key for kind in kinds for key in specimen_schema(source.kinds[kind]).model_fields})
        for key in (key for key in parts.shared if key not in known):
            yield f"{name}, [shared]: '{key}' is not a key of these specimens. {suggest(key, known)}"
    tested = [specimen for specimen in specimens if specimen.record.series]
    if any(s.group for s in specimens):
        yield from (
            f"{name}, specimen {s.name}: it has no group, though others have. Give it one."
            for s in tested
            if not s.group
        )
    if any("batch" in s.given for s in specimens):
        yield from (
            f"{name}, specimen {s.name}: it has no batch, though others have. Give it one."
            for s in tested
            if not s.batch
        )
    flows = {specimen.kind.has_bond_flow(specimen.model): specimen.name for specimen in specimens}
    if len(flows) > 1:
        yield (
            f"{name}, specimen {flows[True]}: it has no perimeter or bar_diameter, so its law is a bond flow in N/mm,"
            f" but that of {flows[False]} is a stress. Give a perimeter to all, or to none."
        )


def _between_law_and_specimens(
    name: str, table: law_table.LawTable, settings: Settings, specimens: list[Specimen], unknowns: dict[str, Unknown]
) -> Iterator[str]:
    law, strict = table.law, [s.name for s in specimens if s.given.get("solver") == "closed_form"]
    if law.corners is None and strict:
        yield f'{name}, specimen {strict[0]}: the {law.name} law has no closed form. Set solver = "auto".'
    for key in (key for key in unknowns if key in law.parameters or key in table.unknowns):
        yield f"{name}: both the law and [shared] have a value called {key}. Rename the law's."
    possible = dict.fromkeys([*law.parameters, *table.fitted, *(key for s in specimens for key in s.fitted)])
    for key in settings.vary if isinstance(settings.vary, list) else ():
        if key not in possible:
            yield f"{name}, [fit], vary: '{key}' is not fitted. {suggest(key, ['auto', 'none', *possible])}"


def revise(study: Study, **overrides: Any) -> Study:
    """The study built afresh, with the overrides that `Source.edited` takes."""
    return build(study.source.edited(**overrides))


def one_specimen(source: Source, index: int) -> Specimen:
    """Whatever may be wrong with the others."""
    return _specimen(source, checked(Document, source.document, source.place("")), index, 0, {})


def _specimen(source: Source, parts: Document, index: int, seed: int, unknowns: dict[str, Unknown]) -> Specimen:
    own, mistakes = parts.specimen[index], Mistakes()
    name = name_of(own, index)
    own_place, shared_place = source.place(f"specimen {name}", "specimen", index), source.place("[shared]", "law")

    def place(key: str | None) -> str:
        return shared_place(key) if key in parts.shared and key not in own else own_place(key)

    kind = _kind(source, kind_of(own, parts.shared, source.kinds), place)
    given = _with_shared(own | {"name": name, "kind": kind.name}, parts.shared, kind)
    with mistakes.gathered():
        values, sds, free = _values(kind, given, place)
        model = kind.model(
            **{key.name: values[key.name] for key in fields(kind.model) if key.name not in kind.further_keys}
        )
        with _at(place):
            model.check()
    for entry in given.get("data", []) if mistakes.messages else ():  # its files can be checked all the same
        with mistakes.gathered():
            _readings(source, name, kind, entry, index)
    mistakes.raise_any()

    lenient = kind.as_read(model, free)
    if (same := (name, lenient, repr(values["data"]))) not in source.records:
        stored = source.stored[name] if source.stored else None
        source.records[same] = stored or _record(source, name, kind, lenient, values["data"], index)
    read = source.records[same]
    with _at(place):
        draft = kind.settle(Draft(kind, model, read.series, values, given, free, values["assumed"], seed, {}))
    fitted = {key: label(name, key) if key in own else key for key in draft.free}
    unknowns |= {fitted[key]: unknown for key, unknown in draft.free.items()}
    record = replace(read, series=draft.series, notes=read.notes | draft.notes)
    numbers = {key: value for key, value in values.items() if key in given and key not in fitted and _is_number(value)}
    group, covariates = str(values["group"]).strip(), values["factors"] | numbers
    batch = str(values["batch"]).strip() or group
    return Specimen(
        name, draft.model, fitted, draft.assumed, record, draft.kind, given, read, group, covariates, batch, sds
    )


def _kind(source: Source, name: str, place: Place) -> Kind:
    if name in source.kinds:
        return source.kinds[name]
    fault = f"there is no kind {name!r}" if name else "it is missing"
    own_kind = "A kind of your own must first be registered with calib.kind." if name else ""
    text = "{place}: {fault}. {hint}"
    raise InputError(say(text, own_kind, place=place("kind"), fault=fault, hint=suggest(name, source.kinds)))


def _with_shared(own: Table, shared: Table, kind: Kind) -> Table:
    given = {key: value for key, value in shared.items() if key in specimen_schema(kind).model_fields} | own
    if all(isinstance(table.get("factors"), dict) for table in (own, shared)):
        given["factors"] = shared["factors"] | own["factors"]
    if not isinstance(given.get("data", []), list):
        given["data"] = [given["data"]]
    return given


def _values(kind: Kind, given: Table, place: Place) -> tuple[Table, dict[str, float], dict[str, Unknown]]:
    """The value of every key, the standard deviations that are stated, and the keys that are fitted."""
    values = dict(checked(specimen_schema(kind), given, place))
    if unrecognised := [key for key in values["assumed"] if key not in values]:
        raise InputError(f"{place('assumed')}: '{unrecognised[0]}' is not a key. {suggest(unrecognised[0], values)}")
    if isinstance(values.get("fc"), Unknown):
        raise InputError(f"{place('fc')}: it cannot be fitted. Give the measured strength, and fit tau_max.")
    sds = {key: value.sd for key, value in values.items() if isinstance(value, Measured)}
    values |= {key: values[key].value for key in sds}
    free = {key: value for key, value in values.items() if isinstance(value, Unknown)}
    return values | {key: unknown.start for key, unknown in free.items()}, sds, free


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@contextmanager
def _at(place: Place) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        where = without_key(place(error.args[1]), error.args[1]) if isinstance(error, MissingKey) else place(None)
        raise InputError(say("{place}: {error}", place=where, error=error)) from None


def _record(source: Source, name: str, kind: Kind, model: Model, entries: list[Any], index: int) -> Record:
    record, seen, mistakes = Record(), Counter[Any](), Mistakes()
    for number, entry in enumerate(entries, 1):
        earlier = {zero for series in record.series for zero, _ in series.zeros.values()}
        with mistakes.gathered():
            for options, reading in _readings(source, name, kind, entry, index):
                notes = record.notes.setdefault(options.file, [])
                notes += reading.notes
                record.hashes.update(reading.hashes)
                for series in extract(reading, options, name, model, kind, notes):
                    seen[series.signature] += 1
                    counted = replace(series, copy=seen[series.signature])
                    # The curves of one file share their load cell's zero. Another file was tared by itself.
                    clash = any(zero in earlier for zero, _ in counted.zeros.values())
                    record.series.append(replace(counted, zeros_apart=number) if clash else counted)
    mistakes.raise_any()
    return record


def _readings(source: Source, name: str, kind: Kind, entry: Any, index: int) -> list[tuple[Options, Reading]]:
    given = checked(Options, as_entry(entry), source.place(f"specimen {name}, data", "data", index))
    return [(one, source.reading(name, one, kind.quantities)) for one in _by_halves(given, source, name, kind)]


def _by_halves(options: Options, source: Source, name: str, kind: Kind) -> list[Options]:
    """If a file holds both halves of a specimen, the options that read each."""
    unread = (name, repr(options)) not in source.readings
    for quantity in kind.one_of_each_half:
        columns: Any = options.columns.get(quantity)
        if columns is None and unread and (table := first_table(options, source.folder, name)):
            columns = [column.index + 1 for column in table.columns if column.quantity == quantity]
        if isinstance(columns, list) and len(columns) > 1:
            return [options.model_copy(update={"columns": options.columns | {quantity: one}}) for one in columns]
    return [options]
