"""The columns that flags name as labels, and which so keep their spelling."""

import argparse

from ..data.expressions import parse_call
from ..data.files.labels import Labels, is_among
from ..data.formula import parse, pieces_of
from ..data.lots import split_lots
from ..errors import LifecensorError


def labels_of(args: argparse.Namespace) -> Labels:
    """One that the formula computes with stays a number: as text, its slope would become a level for each value."""
    named = [name for flag in ("id", "mode", "asset") if (name := getattr(args, flag, None))]
    named += [name for flag in ("by", "split", "profile_by") for name in getattr(args, flag, None) or ()]
    named += _lots(getattr(args, "formula", None))
    numbers = _computed_with(getattr(args, "formula", None)) if named else []
    return Labels(args.labels or (), [name for name in named if not is_among(name.strip(), numbers)])


def _lots(formula: str | None) -> list[str]:
    try:
        terms = parse(formula or "time").terms
        lot = None if terms is None else split_lots(terms)[1]
    except LifecensorError:  # the model words this better
        return []
    return [] if lot is None else [lot]


def _computed_with(formula: str | None) -> list[str]:
    try:
        parsed = parse(formula or "time")
    except LifecensorError:  # the model words this better
        return []
    names: list[str] = []
    for piece in (*parsed.pieces, *pieces_of(parsed.terms or ())):
        function, arguments = (not piece.is_name and parse_call(piece.text)) or ("", ())
        if not (function in ("C", "strata", "random") and all(each.is_name for each in arguments)):
            names += piece.variables
    return names
