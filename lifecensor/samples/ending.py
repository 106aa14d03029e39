"""How a test ended, which is what decides the methods that serve it."""

from typing import Literal, NamedTuple

from .patterns import shown_plan
from .rows import Ordered, Rows

MAX_RECOGNISED = 250  # failures; with more, how a test ended no longer shows in its limits
# Where a quarter of the failures repeat an earlier time, survivors fall on one by chance about half of the time. From
# ten failures, taking that for a plan would unbalance the tails. With fewer it errs wide, and a missed plan costs more.
_COARSE_SHARE, _COARSE_FAILURES = 0.25, 10

Kind = Literal["failure-censored", "complete", "time-censored", "inspected", "mixed", "rows"]
Rule = Literal["fixed", "adaptive", "hybrid"]
"""What the failures' times could change: nothing of the plan, its removals, or also how the test ended."""


class Ending(NamedTuple):
    """`kind` and `rule` are what is known. Where mere rows have all their survivors at failure times, the `guess` is:

    "plan":         each cell was failure-censored, by the plan that is `shown`. One cell's is worked out when needed
    "shared stop":  units with different covariates were on one test, which a failure among them stopped
    "chance":       the times are so coarse that this says little, so the clock stopped them
    """

    kind: Kind
    rule: Rule = "fixed"
    guess: Literal["plan", "shared stop", "chance"] | None = None
    shown: Ordered | None = None


def guessed_ending(exact: Rows, right: Rows, rule: Rule) -> Ending:
    """Of one run without a plan, whose units were all watched from new, and failed at known times or survived."""
    failures = exact.units[0]
    if not (right.size and 0 < failures <= MAX_RECOGNISED):
        return Ending("rows", rule)
    times = set(exact.y[0].tolist())
    if right.y[0, 0] not in times or not times.issuperset(right.y[0].tolist()):
        return Ending("rows", rule)
    shown = None if exact.x is None else shown_plan(exact, right)
    is_coarse = failures >= _COARSE_FAILURES and failures - len(times) >= _COARSE_SHARE * failures
    return Ending("rows", rule, "chance" if is_coarse else "plan" if shown or exact.x is None else "shared stop", shown)
