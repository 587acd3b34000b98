import ast
from pathlib import Path

import pytest

import calib

PACKAGE = Path(calib.__file__).parent
ORDER = [
    "messages",
    "findings",
    "errors",
    "files",
    "processes",
    "mechanics",
    "data",
    "study",
    "fitting",
    "answers",
    "report",
    "validation",
    "api",
    "app",
    "cli",
]


def imports(part):
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from (f"{getattr(node, 'module', '')}.{a.name}".strip(".").split(".") for a in node.names)


@pytest.mark.parametrize("part", ORDER)
def test_imports_point_backwards(part):
    used = {name[1] for name in imports(part) if name[0] == "calib"}
    assert used <= set(ORDER[: ORDER.index(part) + 1]) - ({"mechanics"} if part == "data" else set())


def test_mechanics_knows_no_tables_or_plots():
    libraries = {name[0] for name in imports("mechanics")}
    assert "numba" in libraries and not libraries & {"pandas", "matplotlib", "pydantic", "openpyxl"}
