"""From its source to a `Study`: every check, with the place of what is wrong."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

from calib.data.options import Options, checked
from calib.errors import InputError, suggest
from calib.study import law_table
from calib.study.extraction import extract
from calib.study.kinds import KINDS
from calib.study.kinds.kind import Draft
from calib.study.schema import Document, Settings, specimen_schema
from calib.study.source import Source, as_entry, kind_of, label, name_of
from calib.study.specimen import Record, Specimen
from calib.study.study import Study
from calib.study.unknown import Prior, Unknown

LUCK = ("ft_scatter", "ft_length")  # keys that only random cracking feels
SCATTER = Unknown("", 0.1, 0.01, 1.0, Prior("log-normal", 0.1, 0.6), implied=True)


def build(source: Source) -> Study:
    name, parts = source.name, checked(Document, source.document, source.place(""))
    settings = checked(Settings, parts.fit, source.place("[fit]", "fit"))
    unknowns: dict[str, Unknown] = {}
    specimens = [_specimen(source, parts, index, settings.seed, unknowns) for index in range(len(parts.specimen))]
    names = [specimen.name for specimen in specimens]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{name}: two specimens are called '{twice[0]}'. Rename one.")
    if strangers := [chosen for chosen in settings.specimens or () if chosen not in names]:
        raise InputError(
            f"{name}, [fit], specimens: there is no specimen '{strangers[0]}'. {suggest(strangers[0], names)}"
        )
    known = sorted({key for specimen in specimens for key in specimen_schema(specimen.kind_name).model_fields})
    if unused := [key for key in parts.shared if key not in known]:
        raise InputError(
            f"{name}, [shared]: '{unused[0]}' is not a key of these specimens. {suggest(unused[0], known)}"
        )

    if any(s.group for s in specimens) and (stray := [s.name for s in specimens if s.record.series and not s.group]):
        raise InputError(f"{name}, specimen {stray[0]}: it has no group, though others have. Give it one.")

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
    return Study(source, parts.about, table, specimens, table.unknowns | unknowns, settings, parts.missing)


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
    if kind_name not in KINDS:
        fault = f"there is no kind {kind_name!r}" if kind_name else "it is missing"
        raise InputError(f"{place('kind')}: {fault}. {suggest(kind_name, KINDS)}")
    schema = specimen_schema(kind_name)
    given = {key: value for key, value in parts.shared.items() if key in schema.model_fields} | own | {"name": name}
    if all(isinstance(table.get("factors"), dict) for table in (own, parts.shared)):
        given["factors"] = parts.shared["factors"] | own["factors"]
    if not isinstance(given.get("data", []), list):
        given["data"] = [given["data"]]
    values = dict(checked(schema, given, place))
    if strangers := [key for key in values["assumed"] if key not in values]:
        raise InputError(f"{place('assumed')}: '{strangers[0]}' is not a key. {suggest(strangers[0], values)}")
    if isinstance(values["fc"], Unknown):
        raise InputError(f"{place('fc')}: it cannot be fitted. Give the measured strength, and fit tau_max.")
    free = {key: value for key, value in values.items() if isinstance(value, Unknown)}
    values |= {key: unknown.start for key, unknown in free.items()}
    kind = KINDS[kind_name]
    model = kind.model(**{item.name: values[item.name] for item in fields(kind.model) if item.name not in kind.texts})
    with _at(place(None)):
        model.check()
    # While fy is fitted, the data must not be cut at its start value.
    lenient = replace(model, fy=free["fy"].high) if "fy" in free else model
    draft = Specimen(name, kind_name, lenient, {}, values["assumed"], Record(), kind, given)
    if "offset" in free:  # its start may be zero, and the record must still be left as it is
        lenient = replace(lenient, offset=free["offset"].high)
        draft = replace(draft, model=lenient)
    if (same := (name, lenient, repr(values["data"]))) not in source.records:
        source.records[same] = source.stored[name] if source.stored else _record(source, draft, values["data"], index)
    record, notes = source.records[same], list[str]()
    if kind.complete:
        with _at(place(None)):
            kind, model, series = kind.complete(Draft(model, record.series, values, seed, notes))
        record = replace(record, series=series, notes=record.notes | ({"its cracks": notes} if notes else {}))
    if kind.members is None:
        free = {key: unknown for key, unknown in free.items() if key not in LUCK}
    elif "ft_scatter" not in given:
        free["ft_scatter"] = SCATTER
    fitted = {key: label(name, key) if key in own else key for key in free}
    unknowns |= {fitted[key]: unknown for key, unknown in free.items()}
    assumed = values["assumed"] + ["ft_length"] * (kind.members is not None and "ft_length" not in given)
    numbers = {key: value for key, value in values.items() if key in given and key not in free and _is_number(value)}
    marks: dict[str, Any] = {"group": str(values["group"]).strip(), "covariates": values["factors"] | numbers}
    return replace(
        draft, model=model, fitted=fitted, assumed=assumed, record=record, read=source.records[same], kind=kind, **marks
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _record(source: Source, specimen: Specimen, entries: list[Any], index: int) -> Record:
    record, seen = Record(), Counter[Any]()
    for entry in entries:
        place = source.place(f"specimen {specimen.name}, data", "data", index)
        options = checked(Options, as_entry(entry), place)
        reading = source.reading(specimen.name, options, specimen.kind.quantities)
        notes = record.notes.setdefault(options.file, [])
        notes += reading.notes
        record.hashes.update(reading.hashes)
        for series in extract(reading, options, specimen.name, specimen.model, specimen.kind, notes):
            seen[series.signature] += 1
            record.series.append(replace(series, copy=seen[series.signature]))
    return record
