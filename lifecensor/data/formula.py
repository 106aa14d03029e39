"""Parsing a formula and evaluating its pieces, through formulaic.

A formula is code. It sees the frame's columns, formulaic's transforms and `arrhenius`, and never the
caller's variables. A column's name is only ever looked up.
"""

import ast
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError, LifecensorError

_KELVIN_PER_EV = 11604.518


def arrhenius(celsius: Any) -> Any:
    """Inverse absolute temperature, scaled so that its coefficient is an activation energy in eV."""
    if np.any(celsius <= -273.15):
        raise DataError("arrhenius() takes degrees Celsius, and got a value at or below absolute zero.")
    return _KELVIN_PER_EV / (celsius + 273.15)


CONTEXT = {"arrhenius": arrhenius, "sqrt": np.sqrt, "abs": np.abs}


class Piece(NamedTuple):
    """An expression, or the bare name of a column, and the columns that it reads."""

    text: str
    is_name: bool
    variables: tuple[str, ...]
    comparisons: tuple[tuple[str, object], ...] = ()  # each column that is tested against a constant, and that

    @classmethod
    def named(cls, name: str) -> "Piece":
        return cls(name, True, (name,))

    def evaluate(self, columns: Mapping[str, Any]) -> Any:
        if self.is_name:
            return columns[self.text]
        from formulaic.transforms import TRANSFORMS
        from formulaic.utils.stateful_transforms import stateful_eval

        scope = {**TRANSFORMS, **CONTEXT, "Q": columns.__getitem__, **columns}
        try:
            return stateful_eval(self.text, scope, None, None, None)
        except LifecensorError:
            raise
        except Exception as error:  # the user's expression may raise anything
            raise DataError(f"Cannot evaluate {self.text} in the formula: {error}") from error


class Parsed(NamedTuple):
    kind: str  # "time", "Surv" or "Interval"
    response: tuple[Piece, ...]
    terms: Any  # formulaic's right side, or None for an intercept alone


@lru_cache(maxsize=256)
def parse(formula: str) -> Parsed:
    from formulaic import Formula

    try:
        whole: Any = Formula(formula)
        if not hasattr(whole, "rhs"):
            whole = Formula(f"{formula} ~ 1")
        left = [factor for term in whole.lhs for factor in term.factors]
        right = [factor.expr for term in whole.rhs for factor in term.factors]
    except Exception as error:  # formulaic raises its own errors, and Python's
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise DataError(f"Cannot parse the formula {formula!r} ({reason}). {_SHAPES}") from error
    if len(left) != 1 or not right:
        raise DataError(f"The formula {formula!r} needs one response, and an intercept or a term. {_SHAPES}")
    _refuse_arithmetic(formula)
    return Parsed(*_response(piece_of(left[0])), None if right == ["1"] else whole.rhs)


_SHAPES = "Write 'time', 'Surv(time, status)' or 'Interval(lower, upper)', then '~' and any covariates."


def _refuse_arithmetic(formula: str) -> None:
    """In a formula, 1/x and x^2 both mean plain x, which nobody who writes them intends."""
    from formulaic.parser.algos.tokenize import tokenize

    for before, token in pairwise(tokenize(formula)):
        kind = getattr(before.kind, "value", "")
        if (token.token == "/" and kind == "value") or (token.token in ("^", "**") and kind in ("name", "python")):
            raise DataError(
                f"In a formula, {token.token} combines terms and does no arithmetic on {before.token}. "
                "Put the expression in I(), as in I(1 / kelvin) or I(volts ** 2)."
            )


def quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def piece_of(factor: Any) -> Piece:
    """One of formulaic's factors."""
    if factor.eval_method.value == "lookup":
        return Piece.named(factor.expr)
    return _piece(*_syntax(factor.expr))


def _syntax(expression: str) -> tuple[ast.expr, dict[str, str]]:
    """The expression's tree, and the column behind each name that stands in for a quoted one."""
    from formulaic.utils.code import sanitize_variable_names

    aliases: dict[str, str] = {}
    return ast.parse(sanitize_variable_names(expression, {}, aliases), mode="eval").body, aliases


def _piece(tree: ast.expr, aliases: dict[str, str]) -> Piece:
    if isinstance(tree, ast.Name):
        return Piece.named(aliases.get(tree.id, tree.id))
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = [call.func for call in calls]
    names = [n for n in nodes if isinstance(n, ast.Name) and n not in functions and n.id not in _NAMESPACES]
    variables = [aliases.get(name.id, name.id) for name in names]
    for call in calls:
        if getattr(call.func, "id", "") == "Q" and call.args and isinstance(call.args[0], ast.Constant):
            variables.append(str(call.args[0].value))
    comparisons = tuple(
        (aliases.get(column.id, column.id), constant.value)
        for node in nodes
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)
        for column, constant in permutations([node.left, node.comparators[0]])
        if isinstance(column, ast.Name) and column in names and isinstance(constant, ast.Constant)
    )
    for name in names:
        name.id = f"`{aliases[name.id]}`" if name.id in aliases else name.id
    return Piece(ast.unparse(tree), False, tuple(dict.fromkeys(variables)), comparisons)


_NAMESPACES = ("np", "contr", "Treatment", "Sum", "Helmert", "Diff", "Poly", "int", "float", "bool", "str")


def _response(left: Piece) -> tuple[str, tuple[Piece, ...]]:
    if not left.is_name:
        tree, aliases = _syntax(left.text)
        if isinstance(tree, ast.Call) and (kind := getattr(tree.func, "id", "")) in ("Surv", "Interval"):
            if tree.keywords or len(tree.args) not in ((1, 2) if kind == "Surv" else (2,)):
                raise DataError(f"{kind}() takes two arguments, by position. {_SHAPES}")
            return kind if len(tree.args) == 2 else "time", tuple(_piece(a, aliases) for a in tree.args)
    return "time", (left,)
