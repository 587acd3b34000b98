"""From its source to a `Study`: every check, with the place of what is wrong."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

from calib.data.options import Options, checked
from calib.data.reading import first_table
from calib.errors import InputError, suggest
from calib.mechanics.specimen import Model
from calib.messages import say
from calib.study import law_table
from calib.study.extraction import extract
from calib.study.inputs import Input, with_inputs
from calib.study.kinds.kind import Draft, Kind
from calib.study.schema import Document, Settings, specimen_schema
from calib.study.source import Source, as_entry, kind_of, label, name_of
from calib.study.specimen import Record, Specimen
from calib.study.study import Study
from calib.study.unknown import Measured, Unknown


def build(source: Source) -> Study:
    name, parts = source.name, checked(Document, source.document, source.place(""))
    settings = checked(Settings, parts.fit | source.pinned, source.place("[fit]", "fit"))
    unknowns: dict[str, Unknown] = {}
    specimens = [_specimen(source, parts, index, settings.seed, unknowns) for index in range(len(parts.specimen))]
    names = [specimen.name for specimen in specimens]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{name}: two specimens are called '{twice[0]}'. Rename one.")
    if strangers := [chosen for chosen in settings.specimens or () if chosen not in names]:
        raise InputError(
            f"{name}, [fit], specimens: there is no specimen '{strangers[0]}'. {suggest(strangers[0], names)}"
        )
    known = sorted({key for specimen in specimens for key in specimen_schema(specimen.kind).model_fields})
    if unused := [key for key in parts.shared if key not in known]:
        raise InputError(
            f"{name}, [shared]: '{unused[0]}' is not a key of these specimens. {suggest(unused[0], known)}"
        )

    if any(s.group for s in specimens) and (stray := [s.name for s in specimens if s.record.series and not s.group]):
        raise InputError(f"{name}, specimen {stray[0]}: it has no group, though others have. Give it one.")
    if any("batch" in s.given for s in specimens) and (
        stray := [s.name for s in specimens if s.record.series and not s.batch]
    ):
        raise InputError(f"{name}, specimen {stray[0]}: it has no batch, though others have. Give it one.")

    flows = {specimen.kind.has_bond_flow(specimen.model): specimen.name for specimen in specimens}
    if len(flows) > 1:
        raise InputError(
            f"{name}, specimen {flows[True]}: it has no perimeter or bar_diameter, so its law is a bond flow in N/mm,"
            f" but that of {flows[False]} is a stress. Give a perimeter to all, or to none."
        )

    table = law_table.read(source, specimens)
    law, strict = table.law, [s.name for s in specimens if s.given.get("solver") == "closed_form"]
    if law.corners is None and strict:
        raise InputError(f'{name}, specimen {strict[0]}: the {law.name} law has no closed form. Set solver = "auto".')
    if clashes := [key for key in unknowns if key in law.parameters or key in table.unknowns]:
        raise InputError(f"{name}: both the law and [shared] have a value called {clashes[0]}. Rename the law's.")
    fitted = [*table.fitted, *(key for specimen in specimens for key in specimen.fitted)]
    for key in settings.vary if isinstance(settings.vary, list) else ():
        if key not in (possible := dict.fromkeys([*law.parameters, *fitted])):
            raise InputError(f"{name}, [fit], vary: '{key}' is not fitted. {suggest(key, ['auto', 'none', *possible])}")
    unknowns, inputs = table.unknowns | unknowns, dict[str, Input]()
    if settings.objective != "dm":  # which has no model of any error
        specimens, inputs = with_inputs(specimens, settings, unknowns)
        unknowns |= {name: one.unknown for name, one in inputs.items() if one.unknown}
    return Study(source, parts.about, table, specimens, unknowns, settings, parts.missing, inputs)


def revise(study: Study, **overrides: Any) -> Study:
    """The study built afresh, with the overrides that `Source.edited` takes."""
    return build(study.source.edited(**overrides))


def one_specimen(source: Source, index: int) -> Specimen:
    """Whatever may be wrong with the others."""
    return _specimen(source, checked(Document, source.document, source.place("")), index, 0, {})


def _specimen(source: Source, parts: Document, index: int, seed: int, unknowns: dict[str, Unknown]) -> Specimen:
    own = parts.specimen[index]
    name, kind_name = name_of(own, index), kind_of(own, parts.shared)
    place = source.place(f"specimen {name}", "specimen", index)
    if kind_name not in source.kinds:
        fault = f"there is no kind {kind_name!r}" if kind_name else "it is missing"
        own_kind = "A kind of your own must first be registered with calib.kind." if kind_name else ""
        text = "{place}: {fault}. {hint}"
        raise InputError(say(text, own_kind, place=place("kind"), fault=fault, hint=suggest(kind_name, source.kinds)))
    kind = source.kinds[kind_name]
    schema = specimen_schema(kind)
    given = {key: value for key, value in parts.shared.items() if key in schema.model_fields} | own | {"name": name}
    if all(isinstance(table.get("factors"), dict) for table in (own, parts.shared)):
        given["factors"] = parts.shared["factors"] | own["factors"]
    if not isinstance(given.get("data", []), list):
        given["data"] = [given["data"]]
    values = dict(checked(schema, given, place))
    if strangers := [key for key in values["assumed"] if key not in values]:
        raise InputError(f"{place('assumed')}: '{strangers[0]}' is not a key. {suggest(strangers[0], values)}")
    if isinstance(values.get("fc"), Unknown):
        raise InputError(f"{place('fc')}: it cannot be fitted. Give the measured strength, and fit tau_max.")
    sds = {key: value.sd for key, value in values.items() if isinstance(value, Measured)}
    values |= {key: values[key].value for key in sds}
    free = {key: value for key, value in values.items() if isinstance(value, Unknown)}
    values |= {key: unknown.start for key, unknown in free.items()}
    model = kind.model(**{item.name: values[item.name] for item in fields(kind.model) if item.name not in kind.texts})
    with _at(place(None)):
        model.check()
    lenient = kind.as_read(model, free)
    if (same := (name, lenient, repr(values["data"]))) not in source.records:
        stored = source.stored[name] if source.stored else None
        source.records[same] = stored or _record(source, name, kind, lenient, values["data"], index)
    read = source.records[same]
    with _at(place(None)):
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


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(say("{place}: {error}", place=place, error=error)) from None


def _record(source: Source, name: str, kind: Kind, model: Model, entries: list[Any], index: int) -> Record:
    record, seen = Record(), Counter[Any]()
    for entry in entries:
        place = source.place(f"specimen {name}, data", "data", index)
        for options in _by_halves(checked(Options, as_entry(entry), place), source, name, kind):
            reading = source.reading(name, options, kind.quantities)
            notes = record.notes.setdefault(options.file, [])
            notes += reading.notes
            record.hashes.update(reading.hashes)
            for series in extract(reading, options, name, model, kind, notes):
                seen[series.signature] += 1
                record.series.append(replace(series, copy=seen[series.signature]))
    return record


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
