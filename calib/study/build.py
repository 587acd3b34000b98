"""From its source to a `Study`: every check, with the place of what is wrong."""

from collections import Counter
from dataclasses import fields, replace
from typing import Any

from calib.data.options import Options, checked
from calib.errors import InputError, suggest
from calib.mechanics.tie import Crack
from calib.study import law_table
from calib.study.kinds import KINDS
from calib.study.schema import Document, Settings, specimen_schema
from calib.study.series import Series, extract
from calib.study.source import Source, kind_of, label, name_of
from calib.study.study import Record, Specimen, Study
from calib.study.unknown import Unknown


def build(source: Source) -> Study:
    name, parts = source.name, checked(Document, source.document, source.place(""))
    settings = checked(Settings, parts.fit, source.place("[fit]", "fit"))
    unknowns: dict[str, Unknown] = {}
    specimens = [_specimen(source, parts, index, unknowns) for index in range(len(parts.specimen))]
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

    series = [series for specimen in specimens for series in specimen.record.series]
    table = law_table.read(source, series, {specimen.name: specimen.model.fc for specimen in specimens})
    law, strict = table.law, [s.name for s in specimens if getattr(s.model, "solver", "") == "closed_form"]
    if law.corners is None and strict:
        raise InputError(f'{name}, specimen {strict[0]}: the {law.name} law has no closed form. Set solver = "auto".')
    if clashes := [key for key in unknowns if key in law.parameters]:
        raise InputError(f"{name}: both the law and [shared] have a value called {clashes[0]}. Rename the law's.")
    return Study(source, parts.about, table, specimens, table.unknowns | unknowns, settings, parts.missing)


def revise(study: Study, **overrides: Any) -> Study:
    """The study built afresh, with the overrides that `Source.edited` takes."""
    return build(study.source.edited(**overrides))


def _specimen(source: Source, parts: Document, index: int, unknowns: dict[str, Unknown]) -> Specimen:
    own = parts.specimen[index]
    name, kind = name_of(own, index), kind_of(own, parts.shared)
    place = source.place(f"specimen {name}", "specimen", index)
    if kind not in KINDS:
        fault = f"there is no kind {kind!r}" if kind else "it is missing"
        raise InputError(f"{place('kind')}: {fault}. {suggest(kind, KINDS)}")
    schema = specimen_schema(kind)
    given = {key: value for key, value in parts.shared.items() if key in schema.model_fields} | own | {"name": name}
    if not isinstance(given.get("data", []), list):
        given["data"] = [given["data"]]
    values = dict(checked(schema, given, place))
    if strangers := [key for key in values["assumed"] if key not in values]:
        raise InputError(f"{place('assumed')}: '{strangers[0]}' is not a key. {suggest(strangers[0], values)}")
    if isinstance(values["fc"], Unknown):
        raise InputError(f"{place('fc')}: it cannot be fitted. Give the measured strength, and fit tau_max.")
    fitted = {key: label(name, key) if key in own else key for key in values if isinstance(values[key], Unknown)}
    unknowns |= {fitted[key]: values[key] for key in fitted}
    values |= {key: values[key].start for key in fitted}
    if "cracks" in values:
        values["cracks"] = tuple(Crack(crack.x, crack.force) for crack in values["cracks"])
    model = KINDS[kind].model(**{item.name: values[item.name] for item in fields(KINDS[kind].model)})
    try:
        model.check()
    except InputError as error:
        raise InputError(f"{place(None)}: {error}") from None
    specimen = Specimen(name, kind, model, fitted, values["assumed"], Record())
    # While fy is fitted, the data must not be cut at its start value.
    lenient = replace(model, fy=unknowns[fitted["fy"]].high) if "fy" in fitted else model
    return replace(specimen, record=_record(source, replace(specimen, model=lenient), values["data"], index))


def _record(source: Source, specimen: Specimen, entries: list[Any], index: int) -> Record:
    record, seen = Record(), Counter[Any]()
    for entry in entries:
        place = source.place(f"specimen {specimen.name}, data", "data", index)
        options = checked(Options, entry if isinstance(entry, dict) else {"file": str(entry)}, place)
        reading = source.reading(specimen.name, options)
        notes = record.notes.setdefault(options.file, [])
        notes += reading.notes
        record.hashes.update(reading.hashes)
        for series in extract(reading, options, specimen.name, specimen.model, specimen.kind, notes):
            _require_keys(series, specimen, place(None))
            seen[series.signature] += 1
            record.series.append(replace(series, copy=seen[series.signature]))
    return record


def _require_keys(series: Series, specimen: Specimen, place: str) -> None:
    if "crack" in series.quantity and series.single and specimen.model.ft is None:
        raise InputError(f"{place}: {series.quantity} depends on ft. Add it.")
    if series.quantity == "cracking_force" and specimen.model.cracking == "none":
        raise InputError(f'{place}: a tie with cracking = "none" has no cracking force. Choose another pattern.')
