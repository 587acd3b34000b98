"""Write the manual's reference pages from the code: python -m docs.tools.reference"""

import importlib
import inspect
import pkgutil
import re
import textwrap
from dataclasses import MISSING
from functools import cache
from pathlib import Path
from string import Formatter

import griffe
import typer.main

import calib
from calib.answers.anchorage import Anchorage
from calib.answers.cracks import Cracks
from calib.cli.commands import app
from calib.data.options import Options, choices_of
from calib.data.reading import Reading
from calib.findings import DECLARED, FindingType, Gravity
from calib.kinds.registry import BUILT_IN
from calib.mechanics.laws import LAWS
from calib.report.notation import symbol
from calib.results.comparison import Comparison
from calib.results.open_problem import OpenProblem
from calib.results.result import Result
from calib.study.prediction import Prediction
from calib.study.schema import Settings
from calib.study.study import Study
from calib.validation.run import Validation

FOLDER = Path(__file__).parents[1] / "reference"
NOTICE = "<!-- `make docs` writes this page from the code. Change the code, not the page. -->"
RETURNED = Study, Result, Result.law_table, OpenProblem, Prediction, Comparison, Anchorage, Cracks, Reading, Validation


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(str(cell).split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def sentence(text):
    return text[:1].upper() + text[1:] + "." * (not text.endswith("."))


def as_toml(value):
    """A default as a study would write it; nothing if it stands for a key that is left out."""
    if value is None or value is MISSING or value in ((), {}):
        return ""
    return f"`{value:g}`" if type(value) in (int, float) else f"`{str(value).lower()}`"


@cache
def _source(module):
    file = Path(inspect.getfile(importlib.import_module(module)))
    return griffe.visit(module, file, file.read_text(encoding="utf-8"))


def attribute(owner, name):
    """The docstring below an attribute of a class or its bases, which Python itself does not keep."""
    base = next(base for base in owner.__mro__ if name in getattr(base, "__annotations__", ()))
    return _source(base.__module__)[base.__name__][name].docstring.value


def with_choices(meaning, annotation):
    choices = ", ".join(f"`{choice}`" for choice in choices_of(annotation))
    return sentence(meaning) + f" One of {choices}." * bool(choices)


def keys():
    yield "# Keys"
    yield (
        'A number is in the unit that is given here, and a text such as `"210 GPa"` may carry any other. A value'
        " outside its range is refused as a typing error. Keys in bold are needed."
        " [The study file](study-file.md#specimens) has those that all kinds share, and says how a value is fitted."
    )
    for kind in BUILT_IN:
        rows = []
        for name, (about, default) in kind.keys.items():
            shown = f"**`{name}`**" if kind.needs(name) else f"`{name}`"
            if name in kind.numbers:
                span = f"{about.low:g} to {about.high:g}".replace("e+0", "e").replace("e-0", "e-")
                rows.append([shown, about.unit.replace("^2", "²"), as_toml(default), span, sentence(about.meaning)])
            elif name in kind.further_keys and name in kind.form.guide:
                rows.append([shown, "", "", "", sentence(kind.form.guide[name])])
            else:
                rows.append([shown, "", as_toml(default), "", with_choices(attribute(kind.model, name), about)])
        yield f"## {kind.form.title}"
        yield f'`kind = "{kind.name}"`. {kind.form.hint}'.strip()
        yield table(["Key", "Unit", "Default", "Range", "Meaning"], rows)
    for title, model, text in (
        ("Data entries", Options, "Each entry of a specimen's `data` names a file, and may say how it is read."),
        ("Settings", Settings, "These are the keys of `[fit]`. [Fitting](../methods/fitting.md) explains the methods."),
    ):
        rows = [
            [f"**`{name}`**", "", attribute(model, name)]
            if field.is_required()
            else [f"`{name}`", as_toml(field.default), with_choices(attribute(model, name), field.annotation)]
            for name, field in model.model_fields.items()
        ]
        yield from (f"## {title}", text, table(["Key", "Default", "Meaning"], rows))


def latex(formula):
    def typeset(name):
        if name[0] in ("exp", "max"):
            return f"\\{name[0]}"
        letter, *index = (run.text for run in symbol(name[0]))
        letter = {"τ": r"\tau ", "α": r"\alpha ", "β": r"\beta ", "δ": r"\delta "}.get(letter, letter)
        letter = f"\\mathrm{{{letter}}}" if letter.isalpha() and letter[1:] else letter
        return letter.strip() + f"_{{\\mathrm{{{index[0]}}}}}" if index else letter

    text = re.sub(r"[A-Za-z]\w*", typeset, formula)
    return text.replace("*", r" \, ").replace("−", "-").replace("≤", r"\le")


def laws():
    yield "# Laws"
    yield (
        "Each law gives the bond stress τ in MPa at the slip s in mm. The parameters in bold are those that are usually"
        " fitted when a study [names the law and nothing else](study-file.md#fixed-and-fitted-values)."
        " [Mechanical models](../methods/models.md#laws) has notes on the Model Code's values and on Croce's law."
    )
    for name, law in LAWS.items():
        yield f"## {name}"
        if law.pieces:
            yield f"The {law.called}. Source: {law.source}."
            for formula, where in law.pieces:
                yield f"$$\\tau = {latex(formula)}" + f" \\qquad ({latex(where)})" * bool(where) + "$$"
        elif law.axis:
            yield (
                "A smooth curve of any shape, with nothing to choose: see [Curves of any shape](../methods/shapes.md)."
                " Its one parameter, `level`, is its stress at a round slip on the rising branch, and may follow"
                " covariates. The key `largest_slip` says where its knots end; by default that is where the tests do."
            )
            continue
        else:
            yield (
                "Straight lines run from the origin through the stresses `tau1`, `tau2` and so on, at the slips that"
                " the key `slips` lists. The law is level after the last. By default there are five slips, a factor of"
                " three apart, up to the largest that was measured. All the stresses are fitted. With more than five,"
                " a prior keeps them from zigzagging, unless `smooth = false`, which gives the earlier model."
            )
            continue
        rows = [
            [
                f"**`{key}`**" if one.usual else f"`{key}`",
                one.unit.replace("^2", "²").replace("^3", "³"),
                f"{one.share[1]:g} × `{one.share[0]}`" if one.share else f"{one.start:g}",
                f"{one.low:g} to {one.high:g}",
                sentence(re.sub(r"{(\w+)}", r"`\1`", one.meaning)),
            ]
            for key, one in law.parameters.items()
        ]
        yield table(["Parameter", "Unit", "Default", "Search range", "Meaning"], rows)


def _messages(*packages):
    """The wordings of each warning's code, with dots for the names and the numbers."""
    found = {}
    for package in map(importlib.import_module, packages):
        within = pkgutil.walk_packages(getattr(package, "__path__", []), f"{package.__name__}.")
        for module in (package, *(importlib.import_module(info.name) for info in within)):
            for one in vars(module).values():
                if isinstance(one, FindingType) and one.code:
                    parts = Formatter().parse(one.sentence.replace("{specimen}", "specimen"))
                    text = "".join(text + "…" * (name is not None) for text, name, *_ in parts)
                    found.setdefault(one.code, {})[" ".join(re.sub("…( ?…)+", "…", text).split())] = None
    return found


def warnings():
    yield "# Warnings"
    yield (
        "Each warning has a code, under which `result.json` and `result.warnings` list it."
        " [Act on a warning](../how-to/warnings.md) says how to approach them. Dots stand for names and numbers."
    )
    yield "## Warnings of a fit"
    yield "After one whose code is in bold, no number of the fit should be quoted."
    of_fits = _messages("calib.checks", "calib.kinds")  # which also imports all that declare one
    rows = [
        [
            f"**`{code}`**" if declared.gravity is Gravity.GRAVE else f"`{code}`",
            sentence(declared.gist.format(where="", what="a parameter" if code != "input" else "an input")),
            sentence(declared.remedy),
        ]
        for code, declared in sorted(DECLARED.items())
    ]
    yield table(["Code", "It means", "What to do"], rows)
    for title, text, messages in (
        (
            "Their messages",
            "Warnings about a file name the file and its rows, and are not listed here.",
            of_fits,
        ),
        (
            "Warnings of an answer",
            "These come with an anchorage length, cracks, a prediction, a table of the law, or an export.",
            _messages("calib.answers", "calib.study.extrapolation", "calib.report.exports"),
        ),
    ):
        rows = [[f"`{code}`", wording] for code in sorted(messages) for wording in messages[code]]
        yield from (f"## {title}", text, table(["Code", "Message"], rows))


def commands():
    yield "# Commands"
    yield (
        'Bare numbers are N, mm and MPa, and a text such as `"10 kN"` may carry any unit. The exit status is 0 when a'
        " command is done, 2 for bad input, and 1 when a computation failed."
    )
    for name, command in typer.main.get_command(app).commands.items():
        rows, arguments = [], []
        for one in command.params:
            is_option = one.param_type_name == "option"
            shown = (
                " ".join([one.opts[0], *([] if one.is_flag else [one.metavar or "VALUE"])])
                if is_option
                else one.metavar
            )
            default = "" if one.required or one.default in (None, False) else f"`{one.default}`"
            arguments += [shown] if one.required or not is_option else []
            rows.append([f"`{shown}`", "on" if one.default is True else default, one.help])
        yield from (f"## {name}", f"`{' '.join(['calib', name, *arguments])}`", command.help)
        yield table(["Argument", "Default", "Meaning"], rows)


def public():
    """The public functions, and what they return."""
    return [getattr(calib, name) for name in calib.__all__ if not name.endswith("Error")] + list(RETURNED)


def _documented(item):
    yield f"### {item.__qualname__}"
    if inspect.isfunction(item):
        signature = inspect.signature(item)
        plain = [one.replace(annotation=one.empty) for name, one in signature.parameters.items() if name != "self"]
        yield f"`{item.__qualname__}{signature.replace(parameters=plain, return_annotation=signature.empty)}`"
    for section in griffe.Docstring(inspect.getdoc(item)).parse("numpy", warnings=False):
        kind = section.kind.value
        if kind == "text":
            yield section.value
        elif kind in ("parameters", "attributes"):
            rows = [[f"`{one.name}`", one.annotation or "", one.description] for one in section.value]
            yield table([kind.capitalize()[:-1], "Type", "Meaning"], rows)
        elif kind == "examples":
            yield "```pycon\n" + "\n".join(text for _, text in section.value) + "\n```"
        else:
            yield from (f"{kind.capitalize()} `{one.annotation}`. {one.description}".strip() for one in section.value)


def python():
    yield "# Python functions"
    yield (
        "The names in `calib` itself are the public interface, with the attributes that are listed here. Its"
        " subpackages may change. Bad input raises `calib.InputError`, and a computation that failed raises"
        " `calib.ComputationError`. The examples assume `import calib` and `from pathlib import Path`."
    )
    for title, items in (("Functions", public()[: -len(RETURNED)]), ("What they return", RETURNED)):
        yield f"## {title}"
        for item in items:
            yield from (block if block.startswith("```") else block.replace("``", "`") for block in _documented(item))


def pages():
    """The text of each page, by its file."""

    def wrapped(block):
        is_prose = "\n" not in block and not block.startswith(("$$", "`"))
        return textwrap.fill(block, 120, break_long_words=False, break_on_hyphens=False) if is_prose else block

    return {
        FOLDER / f"{page.__name__}.md": "\n\n".join([NOTICE, *map(wrapped, page())]) + "\n"
        for page in (commands, keys, laws, warnings, python)
    }


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, encoding="utf-8")
