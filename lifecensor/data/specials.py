"""Picking out a formula's special terms. `spread()` is the formula of ln sigma, and `offset()` has no parameter."""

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


def split_off(terms: Any, special: str) -> tuple[list[Any], list[tuple[Any, list[str]]]]:
    """The terms that do not use this special; and each that does, with the columns that it names.

    One that is anything but the special alone, called on the names of columns, names none.
    """
    others, found = [], []
    for term in terms:
        pieces = pieces_of([term])
        if not any(special in built_ins(piece) for piece in pieces):
            others.append(term)
            continue
        function, arguments = (len(pieces) == 1 and parse_call(pieces[0].text)) or ("", ())
        is_plain = function == special and all(argument.is_name for argument in arguments)
        found.append((term, [argument.text for argument in arguments if is_plain]))
    return others, found
