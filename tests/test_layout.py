"""The layout that docs/architecture.md describes."""

import ast
import graphlib

import lifecensor.schemes
from tests.helpers.support import ROOT

LAYERS = """version errors advice progress numerics families samples schemes data likelihood pivots estimators
inference engine stored results model modes groups field simulation planning
two_samples ranking datasets __init__ cli __main__""".split()  # noqa: SIM905

PACKAGE = ROOT / "lifecensor"
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    """Every module that this one imports, within functions and for annotations too."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = (*module[: len(module) - node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                candidates = [(*source, alias.name), (*source, alias.name, "__init__"), source, (*source, "__init__")]
                yield next(each for each in candidates if each in MODULES)


IMPORTS = {module: set(imported_by(module)) for module in MODULES}


def test_imports_run_down_the_layers():
    assert {module[0] for module in MODULES} == set(LAYERS)
    upward = [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others
        if LAYERS.index(other[0]) > LAYERS.index(module[0])
    ]
    assert upward == []


def test_no_modules_import_one_another_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_only_schemes_ask_which_scheme_they_have():
    kinds = {name for name, value in vars(lifecensor.schemes).items() if isinstance(value, type)}
    kinds = {name for name in kinds if issubclass(getattr(lifecensor.schemes, name), lifecensor.Scheme)} - {"Scheme"}
    asking = [
        (module, node.lineno)
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if module[0] != "schemes" and isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        if kinds & {name.id for name in ast.walk(node.args[1]) if isinstance(name, ast.Name)}
    ]
    assert len(kinds) >= 5
    assert asking == []


def test_the_tests_mirror_the_package_and_keep_their_helpers_apart():
    parts = {module[0] for module in MODULES if len(module) > 1}
    files = [path.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("*.py")]
    folders = {path.parts[0] for path in files if len(path.parts) > 1}
    assert folders - parts <= {"helpers", "benchmarks", "promises", "reference"}

    files = [path for path in files if path.parts[0] not in ("benchmarks", "promises") and path.name != "conftest.py"]
    tests = [path for path in files if path.name.startswith("test_")]
    assert [path for path in files if path not in tests and path.parts[0] != "helpers"] == []
    assert [path for path in tests if len(path.parts) > 1 and not (PACKAGE / path.parent).is_dir()] == []
    assert [path for path in tests if len(path.parts) == 1 and path.stem.removeprefix("test_") in parts] == []
