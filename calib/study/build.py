"""From the keys of a study to a `Study`: every check, with the place of what is wrong."""

import copy
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from calib.data.options import Options, checked
from calib.data.reading import read
from calib.errors import InputError, suggest
from calib.mechanics.law import Law, from_function
from calib.mechanics.laws import LAWS, piecewise
from calib.mechanics.tie import Crack
from calib.study.kinds import KINDS
from calib.study.schema import Document, Settings, Slips, law_schema, specimen_schema
from calib.study.series import Series, extract
from calib.study.study import Record, Specimen, Study
from calib.study.unknown import Prior, Unknown

MANY = 5  # with more free coefficients than this, a law's own priors keep the fit well-posed
AnyLaw = str | Law | Callable[..., float]


@dataclass(frozen=True)
class Places:
    """Names where a key stands: a cell in a workbook, or a table and key in TOML."""

    file: str
    cells: Mapping[tuple[Any, ...], str]

    def of(self, label: str, *path: Any) -> Callable[[str | None], str]:
        return lambda key: ", ".join(filter(None, (self.file, self.cells.get((*path, key)), label, key)))


def build(
    document: dict[str, Any],
    name: str,
    path: Path | None = None,
    cells: Mapping[tuple[Any, ...], str] | None = None,
    law: Law | None = None,
    records: Mapping[str, Record] | None = None,
) -> Study:
    """Check a study and read its data, unless `records` has them already. `law` is a user's own."""
    places = Places(name, cells or {})
    parts = checked(Document, document, places.of(""))
    settings = checked(Settings, parts.fit, places.of("[fit]", "fit"))
    unknowns: dict[str, Unknown] = {}
    specimens = [_specimen(parts, i, places, path, unknowns, records or {}) for i in range(len(parts.specimen))]
    names = [specimen.name for specimen in specimens]
    for twice in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"{name}: two specimens are called '{twice}'. Rename one.")
    for stranger in set(settings.specimens or ()) - set(names):
        raise InputError(f"{name}, [fit], specimens: there is no specimen '{stranger}'. {suggest(stranger, names)}")
    known = {key for specimen in specimens for key in specimen_schema(specimen.kind_name).model_fields}
    for key in parts.shared.keys() - known:
        raise InputError(f"{name}, [shared]: '{key}' is not a key of these specimens. {suggest(key, sorted(known))}")

    law, entries = _law(parts.law, law, specimens, places.of("[law]", "law"))
    starts = {key: value.start if isinstance(value, Unknown) else value for key, value in entries.items()}
    for first, second in zip(law.ascending, law.ascending[1:], strict=False):
        if starts[first] > starts[second]:
            raise InputError(
                f"{name}, [law]: {first} ({starts[first]:g}) must not exceed {second} ({starts[second]:g})."
            )
    if law.corners is None and (
        strict := [s.name for s in specimens if getattr(s.model, "solver", "") == "closed_form"]
    ):
        raise InputError(f'{name}, specimen {strict[0]}: the {law.name} law has no closed form. Set solver = "auto".')
    for clash in unknowns.keys() & law.parameters.keys():
        raise InputError(f"{name}: both the law and [shared] have a value called {clash}. Rename the law's.")
    unknowns = {key: value for key, value in entries.items() if isinstance(value, Unknown)} | unknowns
    return Study(
        name, path, document, parts.about, law, starts, specimens, unknowns, settings, parts.missing, places.cells
    )


def _law(
    table: dict[str, Any], own: Law | None, specimens: list[Specimen], place: Callable[[str | None], str]
) -> tuple[Law, dict[str, float | Unknown]]:
    given = dict(table)
    name = str(given.pop("name", ""))
    law = own or LAWS.get(name.strip().lower())
    if law is None:
        fault = f"there is no law '{name}'" if name else "it is missing"
        raise InputError(f"{place('name')}: {fault}. {suggest(name, LAWS)}")
    if law.name == "piecewise" and not law.function:
        slips = given.pop("slips", None) or (own and list(own.constants[1:])) or _default_slips(specimens)
        law = piecewise(checked(Slips, {"slips": slips}, place).slips)
    if not any(isinstance(value, dict) for value in given.values()):
        given = {key: {} for key, parameter in law.parameters.items() if parameter.usual} | given
    values = dict(checked(law_schema(law), given, place))
    free = [key for key, value in values.items() if isinstance(value, Unknown)]
    for key in free if len(free) > MANY else ():
        parameter = law.parameters[key]
        if parameter.spread and "prior" not in given[key]:
            values[key] = replace(values[key], prior=Prior("normal", parameter.start, parameter.spread))
    return law, {key: law.parameters[key].start if value is None else value for key, value in values.items()}


def _default_slips(specimens: list[Specimen]) -> list[float]:
    """Five slips a factor of three apart, up to the largest that was measured."""
    shares = {"slip": 1.0, "free_slip": 1.0, "crack_width": 0.5}
    measured = [
        shares[series.subject] * series.frame()[series.subject].max()
        for specimen in specimens
        for series in specimen.record.series
        if series.subject in shares
    ]
    return [float(f"{max(measured, default=0.3) / 3**i:.2g}") for i in range(4, -1, -1)]


def _specimen(
    parts: Document,
    index: int,
    places: Places,
    path: Path | None,
    unknowns: dict[str, Unknown],
    records: Mapping[str, Record],
) -> Specimen:
    own = parts.specimen[index]
    name = str(own.get("name", f"specimen {index + 1}"))
    place = places.of(f"specimen {name}", "specimen", index)
    kind = str(own.get("kind", parts.shared.get("kind", ""))).strip().lower()
    if kind not in KINDS:
        raise InputError(
            f"{place('kind')}: {f'there is no kind {kind!r}' if kind else 'it is missing'}. {suggest(kind, KINDS)}"
        )
    schema = specimen_schema(kind)
    given = {key: value for key, value in parts.shared.items() if key in schema.model_fields} | own | {"name": name}
    given["data"] = given["data"] if isinstance(given.get("data"), list) else [given["data"]] if "data" in given else []
    values = dict(checked(schema, given, place))
    for key in set(values["assumed"]) - values.keys():
        raise InputError(f"{place('assumed')}: '{key}' is not a key. {suggest(key, values)}")
    fitted = {
        key: f"{name}.{key}" if key in own else key for key, value in values.items() if isinstance(value, Unknown)
    }
    unknowns |= {label: values[key] for key, label in fitted.items()}
    values |= {key: values[key].start for key in fitted}
    if "cracks" in values:
        values["cracks"] = tuple(Crack(crack.x, crack.force) for crack in values["cracks"])
    model = KINDS[kind].model(**{item.name: values[item.name] for item in fields(KINDS[kind].model)})
    try:
        model.check()
    except InputError as error:
        raise InputError(f"{place(None)}: {error}") from None
    specimen = Specimen(name, kind, model, fitted, values["assumed"], Record())
    if name in records:
        return replace(specimen, record=records[name])
    # While fy is fitted, the data must not be cut at its start value.
    lenient = replace(model, fy=unknowns[fitted["fy"]].high) if "fy" in fitted else model
    return replace(specimen, record=_record(replace(specimen, model=lenient), values["data"], path, places, index))


def _record(specimen: Specimen, entries: list[Any], path: Path | None, places: Places, index: int) -> Record:
    record, seen = Record(), Counter[Any]()
    for entry in entries:
        place = places.of(f"specimen {specimen.name}, data", "data", index)
        options = checked(Options, entry if isinstance(entry, dict) else {"file": str(entry)}, place)
        reading = read(options, path.parent if path else Path(), specimen.name)
        notes = record.notes.setdefault(options.file, [])
        notes += reading.notes
        record.hashes.update(reading.hashes)
        for series in extract(reading, options, specimen.name, specimen.model, specimen.kind.signatures, notes):
            _require_keys(series, specimen, place(None))
            seen[series.signature] += 1
            record.series.append(replace(series, copy=seen[series.signature]))
    return record


def _require_keys(series: Series, specimen: Specimen, place: str) -> None:
    if "crack" in series.quantity and series.single and specimen.model.ft is None:
        raise InputError(f"{place}: {series.quantity} depends on ft. Add it.")
    if series.quantity == "cracking_force" and specimen.model.cracking == "none":
        raise InputError(f'{place}: a tie with cracking = "none" has no cracking force. Choose another pattern.')


def as_law(law: Law | Callable[..., float]) -> Law:
    return law if isinstance(law, Law) else from_function(law)


def revise(
    study: Study,
    law: AnyLaw | None = None,
    free: list[str] | None = None,
    fix: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Study:
    """The study with another law, other values free or fixed, or other settings. Its data are not read again."""
    settings = {key: value for key, value in settings.items() if value is not None}
    if law is None and not (free or fix or settings):
        return study
    document = copy.deepcopy(study.document)
    own = study.law if study.law.function else None
    if law is not None and law != study.law.name:
        own = None if isinstance(law, str) else as_law(law)
        document["law"] = {"name": own.name if own else law}
    document["fit"] = document.get("fit", {}) | settings
    records = {specimen.name: specimen.record for specimen in study.specimens}
    study = build(document, study.name, study.path, study.places, own, records)
    if not (free or fix):
        return study
    document = copy.deepcopy(document)
    table, shared = document["law"], document.get("shared", {})
    for name, value in study.law_values.items():  # spell out what was implied, since a new table would change it
        table.setdefault(name, {} if name in study.all_unknowns else value)
    for name, change in (dict.fromkeys(free or ()) | dict(fix or {})).items():
        holder = table if name in study.law_values else shared
        if name not in holder:
            raise InputError(
                f"{study.name}: '{name}' is not in [law] or [shared]. {suggest(name, [*study.law_values, *shared])}"
            )
        if change is not None or not isinstance(holder[name], dict):
            holder[name] = {"start": holder[name]} if change is None else change
    return build(document, study.name, study.path, study.places, own, records)


def adopt(study: Study, law: Law, table: dict[str, Any], values: Mapping[str, float]) -> Study:
    """The study with a result's law, and ready to take each of its values, even one that the study itself fixes."""
    records = {specimen.name: specimen.record for specimen in study.specimens}
    study = build(study.document | {"law": table}, study.name, study.path, study.places, law, records)
    names = sorted(values.keys() - law.parameters.keys(), key=len)  # a specimen's own value wins over a shared one
    specimens = []
    for specimen in study.specimens:
        keys = {name.removeprefix(f"{specimen.name}."): name for name in names}
        specimens.append(replace(specimen, fitted={k: name for k, name in keys.items() if hasattr(specimen.model, k)}))
    return replace(study, specimens=specimens)
