"""The `spread()` and `offset()` terms of a formula. The one is the formula of ln sigma; the other has no parameter."""

from typing import Any

from .expressions import built_ins, parse_call
from .formula import SPREAD, misplaced, piece_of, pieces_of


def split_spread(terms: Any) -> tuple[Any, Any]:
    """The location's terms, and those of ln sigma or None."""
    from formulaic.parser.types import Term

    inner = [Term(term.factors[1:]) for term in terms if term.factors[0].expr == SPREAD and term.factors[1:]]
    outer = [term for term in terms if not (term.factors[0].expr == SPREAD and term.factors[1:])]
    if piece := next((piece for piece in pieces_of(outer) if "spread" in built_ins(piece)), None):
        raise misplaced("spread", "log(volts) + spread(log(volts))", f"brackets or an expression, as {piece.text} is")
    for piece in pieces_of(inner):
        if within := sorted(built_ins(piece) & {"spread", "strata", "offset"}):
            raise misplaced(within[0], f"supplier + {within[0]}(volts)", "spread()")
    return (type(terms)(outer), type(terms)(inner)) if inner else (terms, None)


def offset_terms(terms: Any) -> list[Any]:
    found = [term for term in terms if any("offset" in built_ins(piece) for piece in pieces_of([term]))]
    for term in found:
        function, arguments = (len(term.factors) == 1 and parse_call(piece_of(term.factors[0]).text)) or ("", ())
        if function != "offset" or any("offset" in built_ins(argument) for argument in arguments):
            raise misplaced("offset", "supplier + offset(-3 * log(volts))", str(term))
    return found
