"""The Python expressions within a formula: which columns each reads, and its value.

An expression is code. It sees the frame's columns, formulaic's transforms and `functions.py`, and never the
caller's variables. A column's name is only ever looked up.
"""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError, LifecensorError
from .functions import CONTEXT

_QUOTED = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]*)`""")
_MODULES = ("np", "contr")
_CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
_TYPES = ("int", "float", "bool", "str")
# The value of each in one row depends on no other row, or else on what the fit remembers of them.
_ROW_WISE = (*CONTEXT, "C", "I", "Q", "log", "log2", "log10", "exp", "exp2", *_CONTRASTS)


def quoted(name: str) -> str:
    """A column's name, as a formula's left side must spell it."""
    if name.isidentifier() and not keyword.iskeyword(name) and unicodedata.is_normalized("NFKC", name):
        return name
    return f"`{name}`" if name and "`" not in name else f"Q({name!r})"


def double_quoted(expression: str) -> str:
    """The same expression, with each plain 'text' written as "text"."""
    return _QUOTED.sub(lambda found: re.sub(r"""^'([^"\\]*)'$""", r'"\1"', found[0]), expression)


def outer_marks(text: str) -> Iterator[tuple[int, str]]:
    """The characters outside every quotation and bracket, with their places. A bracket that closes none is one."""
    depth = 0
    for place, mark in enumerate(_QUOTED.sub(lambda quotation: "_" * len(quotation[0]), text)):
        if not depth:
            yield place, mark
        depth = max(depth + (mark in "([{") - (mark in ")]}"), 0)


class Piece(NamedTuple):
    """An expression, or the bare name of a column, and the columns that it reads."""

    text: str
    is_name: bool
    variables: tuple[str, ...]
    comparisons: tuple[tuple[str, object], ...] = ()  # each column that is tested against a constant, and that
    may_be_blank: tuple[str, ...] = ()  # the columns that present() is asked about
    is_row_wise: bool = True  # false where its form alone cannot show that

    @classmethod
    def named(cls, name: str) -> "Piece":
        return cls(name, True, (name,))

    @property
    def source(self) -> str:
        return quoted(self.text) if self.is_name else self.text

    def evaluate(self, columns: Mapping[str, Any], present: Callable[[str], Any] | None = None) -> Any:
        if self.is_name:
            return columns[self.text]
        from formulaic.transforms import TRANSFORMS

        def look_up(node: ast.expr) -> ast.expr:
            return ast.Call(ast.Name("Q", ast.Load()), [ast.Constant(_column_of(node))], [])

        tree = _tree(self.text)
        for call in _calls(tree, "present"):
            call.args = [ast.Constant(_column_of(argument)) for argument in call.args]
        code = ast.fix_missing_locations(ast.Expression(_replaced(tree, _columns(tree), look_up)))
        scope = {**TRANSFORMS, **CONTEXT, "Q": columns.__getitem__} | ({"present": present} if present else {})
        try:
            return eval(compile(code, "<formula>", "eval"), scope)
        except LifecensorError:
            raise
        except Exception as error:  # the user's expression may raise anything
            raise DataError(f"Cannot evaluate {self.text} in the formula: {error}", in_formula=True) from error


@lru_cache(maxsize=1024)
def parse_piece(expression: str) -> Piece:
    return _piece(_tree(expression))


def parse_call(expression: str) -> tuple[str, tuple[Piece, ...]] | None:
    """The function and the arguments, if the expression is a plain call with none by keyword."""
    tree = _tree(expression)
    if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and not tree.keywords:
        return tree.func.id, tuple(map(_piece, tree.args))
    return None


def built_ins(piece: Piece) -> set[str]:
    """The names in it that stand for functions, modules or contrasts."""
    if piece.is_name:
        return set()
    tree = _tree(piece.text)
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in _columns(tree)}


def is_bitwise(piece: Piece, flags: Collection[str]) -> bool:
    """Whether it has a ^ that does not join two truths, where Python's "exclusive or" would pass for a power."""

    def is_truth(node: ast.expr) -> bool:
        if node in columns:
            return _column_of(node) in flags
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor):
            return is_truth(node.left) and is_truth(node.right)
        return is_truth(node.operand) if isinstance(node, ast.UnaryOp) else isinstance(node, ast.Compare)

    if piece.is_name or "^" not in piece.text:
        return False
    columns = _columns(tree := _tree(piece.text))
    powers = [node for node in ast.walk(tree) if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)]
    return not all(map(is_truth, powers))


def _tree(expression: str) -> ast.expr:
    """The syntax tree, in which a name in backticks has become a call of Q."""
    source = _QUOTED.sub(lambda found: found[0] if found[1] is None else f" Q({found[1]!r}) ", expression)
    return ast.parse(source.strip(), mode="eval").body


def _calls(tree: ast.expr, function: str) -> list[ast.Call]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") == function]


def _columns(tree: ast.expr) -> list[ast.expr]:
    """The nodes that stand for columns. A name is a column unless only a built-in could stand in its place."""
    built_in: list[ast.expr] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in _MODULES:
            built_in.append(node.value)
        if isinstance(node, ast.Call):
            options = [option.value for option in node.keywords]
            is_method = isinstance(node.func, ast.Attribute)
            built_in.append(node.func)
            built_in += [each for each in (*node.args[not is_method :], *options) if getattr(each, "id", "") in _TYPES]
            if getattr(node.func, "id", "") == "C":
                built_in += [each for each in (*node.args[1:], *options) if getattr(each, "id", "") in _CONTRASTS]
    by_text = [call for call in _calls(tree, "Q") if len(call.args) == 1 and isinstance(call.args[0], ast.Constant)]
    return [node for node in ast.walk(tree) if node in by_text or (isinstance(node, ast.Name) and node not in built_in)]


def _column_of(node: Any) -> str:
    return node.id if isinstance(node, ast.Name) else str(node.args[0].value)


def _replaced(tree: ast.expr, nodes: list[ast.expr], replace: Callable[[ast.expr], ast.expr]) -> ast.expr:
    class Replacer(ast.NodeTransformer):
        def visit(self, node: Any) -> Any:
            return replace(node) if node in nodes else self.generic_visit(node)

    return Replacer().visit(tree)


def _is_row_wise(node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute):
        module = getattr(node.value, "id", "")
        function = getattr(np, node.attr, None)
        return module == "contr" or (module == "np" and isinstance(function, np.ufunc) and not function.signature)
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Attribute) or getattr(node.func, "id", "") in _ROW_WISE
    return not isinstance(node, ast.Subscript | ast.MatMult | ast.In | ast.NotIn | ast.comprehension | ast.Starred)


def _piece(tree: ast.expr) -> Piece:
    columns = _columns(tree)
    if tree in columns:
        return Piece.named(_column_of(tree))
    comparisons = tuple(
        (_column_of(column), constant.value)
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)
        for column, constant in permutations([node.left, node.comparators[0]])
        if column in columns and isinstance(constant, ast.Constant)
    )
    asked = [call.args for call in _calls(tree, "present")]
    if not all(len(arguments) == 1 and arguments[0] in columns for arguments in asked):
        raise DataError("In a formula, present() takes the name of one column.")
    variables = tuple(dict.fromkeys(map(_column_of, columns)))
    may_be_blank, is_row_wise = tuple(_column_of(each[0]) for each in asked), all(map(_is_row_wise, ast.walk(tree)))
    text = ast.unparse(_replaced(tree, columns, lambda node: ast.Name(quoted(_column_of(node)))))
    return Piece(text, False, variables, comparisons, may_be_blank, is_row_wise)
