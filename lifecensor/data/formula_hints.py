"""What to write in place of things that can never work in a formula: R's habits, and names without backticks."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..errors import DataError, add_advice, may_be_in_formula
from .expressions import quoted
from .formula import Parsed, parse

_FROM_R = {
    r"type\s*=\s*.interval": "R's interval2 is Interval(lower, upper) here.",
    r"type\s*=\s*.left": "For left censoring write Interval(lower, upper), and leave such a unit's lower end empty.",
    r"\b(as\.)?factor\(": "R's factor(x) is C(x) here.",
    r"\brelevel\(": "To choose the baseline, write C(x, Treatment('level')).",
    r"\b(cluster|frailty|pspline)\(": "There is no cluster(), frailty() or pspline().",
    r"\([^~]*\^[^~]*\)": "Within a function such as I(), a power is **, not ^.",
    r"\b(TRUE|FALSE)\b": "R's TRUE and FALSE are True and False here.",
    r"[<>=][^(),~]*[&|]": "Put each comparison beside & or | in brackets, as in (a == 1) & (b > 2).",
}


def _hints(formula: str, columns: Sequence[str]) -> list[str]:
    bare = re.sub("`[^`]*`", "_", formula)
    hints = [hint for pattern, hint in _FROM_R.items() if re.search(pattern, bare)]
    for lot in re.findall(r"\(\s*1\s*\|\s*(`[^`]*`|[\w.]+)\s*\)", formula):
        hints.append(f"R's (1 | {lot}) is random({lot}) here.")
    for name in filter(None, columns):
        is_loose = not name.isidentifier() and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare)
        if is_loose or re.search(rf"""[(,~]\s*(['"]){re.escape(name)}\1""", bare):
            hints.append(f"In a formula, the column {name!r} is written {quoted(name)}, without quotation marks.")
    return hints


def nesting_doubts(parsed: Parsed) -> list[str]:
    """R's `x %in% h` is the interaction alone, and formulaic's adds h itself."""
    if "%in%" not in parsed.right:
        return []
    as_in_r = parsed._replace(right=re.sub(r"\s*%in%\s*", ":", parsed.right))
    terms, in_r = (
        {frozenset(factor.expr for factor in term.factors): str(term) for term in each or ()}
        for each in (parsed.terms, parse(f"time ~ {as_in_r.right}").terms)
    )
    if not (added := [term for factors, term in terms.items() if factors not in in_r]):
        return []
    spelt_out = parsed._replace(right=" + ".join([*added, as_in_r.right]))
    return [
        f"Here %in% also adds the term {' and '.join(added)}, which in R it does not. For R's model, pass "
        f"{as_in_r.advice(parsed.left)}. For this one, pass {spelt_out.advice(parsed.left)}."
    ]


@contextmanager
def hinted(formula: str | None, columns: Sequence[str]) -> Iterator[None]:
    """Add the hints that fit to an error in the formula."""
    try:
        yield
    except DataError as error:
        if formula and may_be_in_formula(error):
            add_advice(error, _hints(formula, columns))
        raise
