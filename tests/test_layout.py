"""The layout that docs/architecture.md describes."""

import ast
import graphlib

import lifecensor.schemes
from lifecensor.families import Family, Spec
from lifecensor.families.laws import Law
from lifecensor.likelihood.base import Likelihood
from lifecensor.likelihood.problem import System
from lifecensor.pivots.posterior import Posterior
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


# What tells one kind of model from another: a flag, a class, a family's name or a law.
KIND_FLAGS = {"is_location_scale", "has_threshold", "free_threshold", "has_one_spread", "may_never_fail"}
MOST_ASKING = 50


def kinds_of(*roots):
    return {name for root in roots for name in (root.__name__, *kinds_of(*root.__subclasses__()))}


KIND_CLASSES = kinds_of(Family, Spec, Law, Likelihood, System, Posterior)


def asks_a_kind(node):
    if isinstance(node, ast.Attribute):
        return isinstance(node.ctx, ast.Load) and node.attr in KIND_FLAGS
    if isinstance(node, ast.If | ast.IfExp | ast.BoolOp) or (
        isinstance(node, ast.Call) and ast.unparse(node.func) == "bool"
    ):
        tested = [node.test] if hasattr(node, "test") else getattr(node, "values", getattr(node, "args", []))
        return any(ast.unparse(each).endswith(("spec.strata", "spec.spread")) for each in tested)
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
        return any(name.id in KIND_CLASSES for name in ast.walk(node.args[1]) if isinstance(name, ast.Name))
    return isinstance(node, ast.Compare) and ast.unparse(node.left).endswith(("family.name", "base.name", "law"))


def test_few_lines_ask_which_kind_of_model_they_hold():
    """To add one, remove another: give the model, its family or its likelihood a method instead."""
    asking = {
        ("/".join(module), n.lineno) for module, tree in MODULES.items() for n in ast.walk(tree) if asks_a_kind(n)
    }
    assert {"likelihood/standard", "engine/needs"} <= {module for module, _ in asking}
    assert len(asking) <= MOST_ASKING, sorted(asking)
