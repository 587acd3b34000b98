"""The packages are layers, and no module is part of a circle of imports."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import calib

PACKAGE = Path(calib.__file__).parent
ORDER = [
    "arrays",
    "messages",
    "findings",
    "errors",
    "files",
    "processes",
    "unknowns",
    "mechanics",
    "data",
    "kinds",
    "study",
    "inference",
    "checks",
    "results",
    "answers",
    "report",
    "validation",
    "api",
    "app",
    "cli",
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Also those within functions, and those that are only for type checking."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in MODULES else node.module for name in names)


def imports_of_layer(layer):
    return [name.split(".") for module in MODULES if module.split(".")[1:2] == [layer] for name in imports(module)]


def test_every_part_has_its_layer():
    assert {module.split(".")[1] for module in MODULES if "." in module} == {*ORDER, "__main__"}


@pytest.mark.parametrize("layer", ORDER)
def test_imports_point_backwards(layer):
    used = {name[1] for name in imports_of_layer(layer) if name[0] == "calib" and name[1:]}
    assert used <= set(ORDER[: ORDER.index(layer) + 1]) - ({"mechanics"} if layer == "data" else set())


def test_no_imports_go_in_a_circle():
    graph = {module: set(imports(module)) & MODULES.keys() for module in MODULES}
    order = list(TopologicalSorter(graph).static_order())  # raises an error that names the circle
    assert order.index("calib.inference.problem") < order.index("calib.api")


def test_mechanics_knows_no_tables_or_plots():
    libraries = {name[0] for name in imports_of_layer("mechanics")}
    assert "numba" in libraries and not libraries & {"pandas", "matplotlib", "pydantic", "openpyxl"}
