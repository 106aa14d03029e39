"""Parsing a formula. Its right side is formulaic's; its left is one expression."""

import re
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from ..advice import call
from ..errors import DataError, LifecensorError
from .expressions import Piece, outer_marks, parse_call, parse_piece

_SHAPES = "Write 'time', 'Surv(time, status)' or 'Interval(lower, upper)', then '~' and any covariates. "
_SHAPES += "An age at entry goes first in 'Surv(entry, time, status)', and last in 'Interval(lower, upper, entry)'."
# The terms of ln sigma stand among the location's, each with this first factor, so that one walk finds every column.
SPREAD = "spread()"


class Parsed(NamedTuple):
    kind: str  # "time", "Surv" or "Interval"
    response: tuple[Piece, ...]
    terms: Any = None  # formulaic's right side, or None for an intercept alone
    right: str = ""  # that side as it was written
    implied: Mapping[str, str] = {}  # the keywords that names implied, and that must be given once there is a formula
    entry: Piece | None = None  # the age from which each unit was watched
    zero: Piece | None = None  # the age before which a failure at 0 happened

    @property
    def pieces(self) -> tuple[Piece, ...]:
        """All of the left side."""
        return (*self.response, *filter(None, (self.entry, self.zero)))

    @property
    def left(self) -> str:
        arguments = ", ".join(piece.source for piece in self.response)
        return arguments if self.kind == "time" else f"{self.kind}({arguments})"

    def with_status(self, status: str) -> str:
        """The left side with these times, and another status."""
        return f"Surv({self.response[0].source}, {status})"

    def advice(self, left: str | None = None, **keywords: Any) -> str:
        """The keywords to pass for this model with another left side, or with more arguments."""
        if left is None:
            return call(**keywords)
        left = with_entry(left, self.entry.source) if self.entry else left
        left = with_zero(left, self.zero.source) if self.zero else left
        return call(formula=f"{left} ~ {self.right}" if self.right else left, **{**self.implied, **keywords})


@lru_cache(maxsize=256)
def parse(formula: str) -> Parsed:
    tilde = next((place for place, mark in outer_marks(formula) if mark == "~"), len(formula))
    left, right = formula[:tilde].strip(), formula[tilde + 1 :].strip()
    try:
        left, zero = _split_zero(left)
        kind, pieces = _response(left)
        entry = None if len(pieces) < 3 else pieces[0 if kind == "Surv" else 2]
        response = pieces[1:] if entry and kind == "Surv" else pieces[:2]
        return Parsed(kind, response, _terms(right), right, entry=entry, zero=zero)
    except LifecensorError:
        raise
    except Exception as error:  # formulaic raises its own errors, and Python's
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise DataError(f"Cannot parse the formula {formula!r} ({reason}).", advice=_SHAPES, in_formula=True) from error


def with_entry(left: str, entry: str) -> str:
    """A left side that has no age at entry, with one."""
    kind, pieces = _response(left)
    time, *others = (piece.source for piece in pieces)
    return (
        f"Interval({time}, {others[0]}, {entry})" if kind == "Interval" else f"Surv({entry}, {time}, {[*others, 1][0]})"
    )


def with_zero(left: str, zero: str) -> str:
    """Likewise, with `zero=`."""
    return f"{f'Surv({left}' if _response(left)[0] == 'time' else left[:-1]}, zero={zero})"


def _split_zero(left: str) -> tuple[str, Piece | None]:
    """The left side without a last argument `zero=`, and that."""
    if not (whole := re.fullmatch(r"(?s)((?:Surv|Interval)\s*\()(.*)\)", left)):
        return left, None
    comma = max((place for place, mark in outer_marks(whole[2]) if mark == ","), default=0)
    if not (keyword := re.match(r",\s*zero\s*=(?!=)", whole[2][comma:])):
        return left, None
    return f"{whole[1]}{whole[2][:comma]})", parse_piece(whole[2][comma + keyword.end() :])


def _response(left: str) -> tuple[str, tuple[Piece, ...]]:
    if re.fullmatch(r"[\w.]+", left):
        return "time", (Piece.named(left),)
    if left.startswith("{") and left.endswith("}"):
        return "time", (parse_piece(left[1:-1]),)
    if not left or not all(re.match(r"[\w.([\s]", mark) for _, mark in outer_marks(left)):
        raise DataError(f"The formula needs one response, not {left!r}; arithmetic goes in I(). {_SHAPES}")
    if not (named := re.match(r"(Surv|Interval)\s*\(", left)):
        return "time", (parse_piece(left),)
    kind, arguments = parse_call(left) or (named[1], ())
    if len(arguments) not in ((1, 2, 3) if kind == "Surv" else (2, 3)):
        raise DataError(
            f"{kind}() takes two arguments, or three with an age at entry, by position.",
            advice=_SHAPES,
            in_formula=True,
        )
    return kind if len(arguments) > 1 else "time", arguments


def _terms(right: str) -> Any:
    if right in ("", "1"):
        return None
    right, within = _set_aside_spreads(right)
    terms = _plain_terms(right)
    return _with_spreads(terms, within) if within else terms


def _set_aside_spreads(right: str) -> tuple[str, list[str]]:
    """The text with a number in each spread(), and what stood there. That is a formula, which need not be Python."""
    places, within = [*(place for place, _ in outer_marks(right)), len(right)], list[str]()
    for opened, after in reversed(list(pairwise(places))):
        is_call = right[opened] == "(" and right[after - 1] == ")"
        if is_call and (name := re.search(r"(?<![\w.])spread\s*$", right[:opened])):
            within.append(right[opened + 1 : after - 1].strip())
            right = f"{right[: name.start()]}spread({len(within) - 1}){right[after:]}"
    return right, within


def _with_spreads(terms: Any, within: list[str]) -> Any:
    from formulaic.parser.types import Factor, Term

    texts = {f"spread({place})": text for place, text in enumerate(within)}
    found, inner = [], []
    for term in terms or ():
        if not (own := [texts[factor.expr] for factor in term.factors if factor.expr in texts]):
            found.append(term)
        elif len(term.factors) > 1:
            raise misplaced("spread", "spread(a * b)", f"an interaction with spread({own[0]})")
        else:
            inner += own
    if len(inner) < len(within):
        raise DataError("spread() cannot be taken away from a formula.", advice="Leave it out.")
    if any(mark in ",~|" for text in inner for _, mark in outer_marks(text)):
        raise DataError("spread() takes terms that are joined as in a formula, as in spread(log(volts) + supplier).")
    if not all(inner) or re.fullmatch(r"[-+01\s]*", joined := " + ".join(inner)):
        raise DataError(
            "spread() needs a term for ln sigma to depend on, as in spread(log(volts)).",
            advice="For one sigma, leave it out.",
        )
    mark = Factor(SPREAD, eval_method="python")
    if (spreads := _plain_terms(joined)) is None:
        raise DataError(f"Nothing is left of spread({joined}).", advice="For one sigma, leave it out.")
    return type(terms)([*found, *(Term([mark, *term.factors]) for term in spreads)])


def misplaced(special: str, example: str, use: str) -> DataError:
    return DataError(f"{special}() is a term of its own, as in {example}. It cannot be used in {use}.")


def _plain_terms(right: str) -> Any:
    if re.search(r"(^|\+)\s*\.\s*($|[-+])", right):
        raise DataError("A formula cannot have '.' for all other columns. Name each covariate.")
    from formulaic import Formula

    whole: Any = Formula(f"y ~ {right}")
    factors = [factor.expr for term in whole.rhs for factor in term.factors]
    if not factors:
        raise DataError(f"The formula's right side, {right!r}, needs an intercept or a term.")
    _refuse_arithmetic(right)
    return None if factors == ["1"] else whole.rhs


def _refuse_arithmetic(right: str) -> None:
    """In a formula, 1/x and x^2 both mean plain x, which nobody who writes them intends."""
    from formulaic.parser.algos.tokenize import tokenize

    for before, token in pairwise(tokenize(right)):
        kind = getattr(before.kind, "value", "")
        if (token.token == "/" and kind == "value") or (token.token in ("^", "**") and kind in ("name", "python")):
            raise DataError(
                f"In a formula, {token.token} combines terms and does no arithmetic on {before.token}. "
                "Put the expression in I(), as in I(1 / kelvin) or I(volts ** 2)."
            )


def piece_of(factor: Any) -> Piece:
    """One of formulaic's factors."""
    return Piece.named(factor.expr) if factor.eval_method.value == "lookup" else parse_piece(factor.expr)


def pieces_of(terms: Any) -> list[Piece]:
    return [piece_of(factor) for term in terms for factor in term.factors]


def spelled(terms: Any) -> str:
    """A right side that parses to these terms."""

    def spell(factor: Any) -> str:
        return {"lookup": "`{}`", "literal": "{}", "python": "{{{}}}"}[factor.eval_method.value].format(factor.expr)

    return " + ".join(["0", *(":".join(map(spell, term.factors)) for term in terms)])
