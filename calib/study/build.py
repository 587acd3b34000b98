"""From its source to a `Study`: every check, with the place of what is wrong."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

from calib.data.options import Options, checked, without_key
from calib.data.reading import Reading, first_table
from calib.errors import InputError, MissingKey, Mistakes, first_unknown, suggest
from calib.kinds.kind import Draft, Kind, Record, Specimen
from calib.kinds.series import Signature
from calib.messages import say
from calib.study import law_table
from calib.study.extraction import extract
from calib.study.law_table import LawTable
from calib.study.schema import Document, Measured, Settings, Table, specimen_schema
from calib.study.source import Place, Source, as_entry, data_of, kind_of, name_of
from calib.study.study import Study, with_chosen_series
from calib.unknowns import Unknown


def build(source: Source) -> Study:
    """Parts that can be checked on their own are all checked, so that one error lists all their mistakes."""
    parts = checked(Document, source.document, source.place(""))
    mistakes = Mistakes(source.mistakes)
    settings = Settings()
    with mistakes.gathered():
        settings = checked(Settings, parts.fit | source.pinned, source.place("[fit]", "fit"))
    specimens = []
    for index in range(len(parts.specimen)):
        with mistakes.gathered():
            specimens.append(_specimen(source, parts, index, settings.seed))
    mistakes.messages += _wrong_names(source, parts, settings)
    mistakes.messages += _between_specimens(source.name, specimens)
    with mistakes.gathered():
        if len(specimens) == len(parts.specimen):
            table = law_table.read(source, specimens)
            mistakes.messages += _between_law_and_specimens(source.name, table, settings, specimens)
        else:
            law_table.check_keys(source)
    mistakes.raise_any()
    study = Study(source, parts.about, table, specimens, settings, parts.missing)
    return study.resolved(with_chosen_series(specimens, settings))


def one_specimen(source: Source, index: int) -> Specimen:
    """The specimen at this index of a study, whatever may be wrong with the others."""
    return _specimen(source, checked(Document, source.document, source.place("")), index, seed=0)


def _wrong_names(source: Source, parts: Document, settings: Settings) -> Iterator[str]:
    names = [name_of(entry, index) for index, entry in enumerate(parts.specimen)]
    for name, count in Counter(names).items():
        if count > 1:
            yield f"{source.name}: two specimens are called '{name}'. Rename one."
    for name in settings.specimens or ():
        if name not in names:
            yield f"{source.name}, [fit], specimens: there is no specimen '{name}'. {suggest(name, names)}"
    kinds = {kind_of(entry, parts.shared, source.kinds) for entry in parts.specimen}
    if kinds <= source.kinds.keys():
        known = sorted({key for kind in kinds for key in specimen_schema(source.kinds[kind]).model_fields})
        for key in parts.shared:
            if key not in known:
                yield f"{source.name}, [shared]: '{key}' is not a key of these specimens. {suggest(key, known)}"


def _between_specimens(study_name: str, specimens: list[Specimen]) -> Iterator[str]:
    some_have_groups = any(specimen.group for specimen in specimens)
    some_have_batches = any("batch" in specimen.given for specimen in specimens)
    for key, some_have_it in (("group", some_have_groups), ("batch", some_have_batches)):
        for specimen in specimens:
            if some_have_it and specimen.record.series and not getattr(specimen, key):
                yield f"{study_name}, specimen {specimen.name}: it has no {key}, though others have. Give it one."
    by_flow = {specimen.kind.has_bond_flow(specimen.model): specimen.name for specimen in specimens}
    if len(by_flow) > 1:
        yield (
            f"{study_name}, specimen {by_flow[True]}: it has no perimeter or bar_diameter, so its law is a bond flow in"
            f" N/mm, but that of {by_flow[False]} is a stress. Give a perimeter to all, or to none."
        )


def _between_law_and_specimens(
    study_name: str, table: LawTable, settings: Settings, specimens: list[Specimen]
) -> Iterator[str]:
    law = table.law
    in_closed_form = [specimen.name for specimen in specimens if specimen.given.get("solver") == "closed_form"]
    if law.corners is None and in_closed_form:
        fault = f'the {law.name} law has no closed form. Set solver = "auto".'
        yield f"{study_name}, specimen {in_closed_form[0]}: {fault}"
    all_series = [series for specimen in specimens for series in specimen.record.series]
    if law.axis and all_series and all(series.is_peak for series in all_series):
        yield (
            f"{study_name}: the law {law.name} takes its shape from curves, and these tests give only peak loads. Add"
            " load-slip curves, or choose a law with a formula, such as mc2010."
        )
    if law.axis and settings.objective == "dm":
        yield (
            f"{study_name}: the law {law.name} must know the noise to be smooth, and d_m has no model of that. Fit it"
            " by least squares, or choose a law with a formula."
        )
    for name in dict.fromkeys(name for specimen in specimens for name in specimen.unknowns):
        if name in law.parameters or name in table.unknowns:
            yield f"{study_name}: both the law and [shared] have a value called {name}. Rename the law's."
    possible = dict.fromkeys([*law.named_parameters, *(key for specimen in specimens for key in specimen.fitted)])
    for key in settings.vary if isinstance(settings.vary, list) else ():
        if key not in possible:
            yield f"{study_name}, [fit], vary: '{key}' is not fitted. {suggest(key, ['auto', 'none', *possible])}"


def _specimen(source: Source, parts: Document, index: int, seed: int) -> Specimen:
    entry = parts.specimen[index]
    name = name_of(entry, index)
    place = _place_of_keys(source, parts, index)
    kind = _kind(source, kind_of(entry, parts.shared, source.kinds), place)
    given = _with_shared_keys(entry | {"name": name, "kind": kind.name}, parts.shared, kind)

    mistakes = Mistakes()
    with mistakes.gathered():
        values, sds, free = _checked_values(kind, given, place)
        model = kind.model(
            **{key.name: values[key.name] for key in fields(kind.model) if key.name not in kind.further_keys}
        )
        with _errors_placed(place):
            model.check()
    if mistakes.messages:  # its files can be checked all the same
        for data_entry in given.get("data", []):
            with mistakes.gathered():
                _readings(source, name, kind, data_entry, index)
    mistakes.raise_any()

    if source.stored:
        record = source.stored[name]
    else:
        record = _record(source, name, kind, kind.records.as_read(model, free), values["data"], index)
    draft = Draft(name, kind, model, record, values, given, frozenset(entry), free, sds, values["assumed"], seed)
    with _errors_placed(place):
        return draft.settled()


def _place_of_keys(source: Source, parts: Document, index: int) -> Place:
    """A key of a specimen stands in its own entry, or else in [shared]."""
    entry = parts.specimen[index]
    in_entry = source.place(f"specimen {name_of(entry, index)}", "specimen", index)
    in_shared = source.place("[shared]", "law")
    return lambda key: in_shared(key) if key in parts.shared and key not in entry else in_entry(key)


def _kind(source: Source, name: str, place: Place) -> Kind:
    if name in source.kinds:
        return source.kinds[name]
    fault = f"there is no kind {name!r}" if name else "it is missing"
    advice = "A kind of your own must first be registered with calib.kind." if name else ""
    text = "{place}: {fault}. {hint}"
    raise InputError(say(text, advice, place=place("kind"), fault=fault, hint=suggest(name, source.kinds)))


def _with_shared_keys(entry: Table, shared: Table, kind: Kind) -> Table:
    given = {key: value for key, value in shared.items() if key in specimen_schema(kind).model_fields} | entry
    if isinstance(entry.get("factors"), dict) and isinstance(shared.get("factors"), dict):
        given["factors"] = shared["factors"] | entry["factors"]
    if "data" in given:
        given["data"] = data_of(entry, shared)
    return given


def _checked_values(kind: Kind, given: Table, place: Place) -> tuple[Table, dict[str, float], dict[str, Unknown]]:
    """The value of every key, the standard deviations that are stated, and the keys that are fitted."""
    values = dict(checked(specimen_schema(kind), given, place))
    if key := first_unknown(values["assumed"], values):
        raise InputError(f"{place('assumed')}: '{key}' is not a key. {suggest(key, values)}")
    if isinstance(values.get("fc"), Unknown):
        raise InputError(f"{place('fc')}: it cannot be fitted. Give the measured strength, and fit tau_max.")
    sds = {}
    free = {}
    for key, value in values.items():
        if isinstance(value, Measured):
            sds[key] = value.sd
            values[key] = value.value
        elif isinstance(value, Unknown):
            free[key] = value
            values[key] = value.start
    return values, sds, free


@contextmanager
def _errors_placed(place: Place) -> Iterator[None]:
    """A model or a kind knows what is wrong, but not where it stands."""
    try:
        yield
    except InputError as error:
        where = without_key(place(error.args[1]), error.args[1]) if isinstance(error, MissingKey) else place(None)
        raise InputError(say("{place}: {error}", place=where, error=error)) from None


def _record(source: Source, name: str, kind: Kind, model: Any, data_entries: list[Any], index: int) -> Record:
    record = Record()
    copies: Counter[Signature] = Counter()
    mistakes = Mistakes()
    for number, data_entry in enumerate(data_entries, 1):
        earlier_zeros = {zero.name for series in record.series for zero in series.zeros.values()}
        with mistakes.gathered():
            for options, reading in _readings(source, name, kind, data_entry, index):
                notes = record.notes.setdefault(options.file, [])
                notes += reading.notes
                record.hashes.update(reading.hashes)
                for series in extract(reading, options, name, model, kind, notes):
                    copies[series.signature] += 1
                    series = replace(series, copy=copies[series.signature])
                    # The curves of one file share their load cell's zero. Another file was tared by itself.
                    if any(zero.name in earlier_zeros for zero in series.zeros.values()):
                        series = replace(series, zeros_apart=number)
                    record.series.append(series)
    mistakes.raise_any()
    return record


def _readings(source: Source, name: str, kind: Kind, data_entry: Any, index: int) -> list[tuple[Options, Reading]]:
    options = checked(Options, as_entry(data_entry), source.place(f"specimen {name}, data", "data", index))
    return [(half, source.reading(name, half, kind.quantities)) for half in _by_halves(options, source, name, kind)]


def _by_halves(options: Options, source: Source, name: str, kind: Kind) -> list[Options]:
    """If a file holds both halves of a specimen, the options that read each. Otherwise these options alone."""
    is_read_whole = (name, repr(options)) in source.readings
    for quantity in kind.records.one_of_each_half:
        columns: Any = options.columns.get(quantity)
        if columns is None and not is_read_whole and (table := first_table(options, source.folder, name)):
            columns = [column.index + 1 for column in table.columns if column.quantity == quantity]
        if isinstance(columns, list) and len(columns) > 1:
            return [options.model_copy(update={"columns": options.columns | {quantity: half}}) for half in columns]
    return [options]
