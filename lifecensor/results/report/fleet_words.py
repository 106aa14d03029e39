"""A forecast and a best age in sentences, with what each assumes."""

import math

import numpy as np

from ...errors import collected_warnings
from ...inference.count import running_units
from ...inference.fleet import Fleet, Period
from .. import summary
from ..conditions import in_words, lots_of
from ..figures import DIGITS, age_words, counted, figure, level_words, past_words, percent, rounded
from ..replacement import NO_SAVING
from ..service import future_units
from .answer import Answer, Row
from .answers import Answers
from .prose import joined
from .reach import oldest_seen, rounded_up

_MOST_AT_RISK = 5  # on the first page
TITLES = {"count": "Failure forecast", "replacement": "Planned replacement"}


def in_service(answers: Answers) -> int:
    return int(running_units(answers.first.sample).weight.sum())


def _still_counted(answers: Answers) -> int:
    fleet = Fleet.of(running_units(answers.first.sample), answers.first.spec.family)
    return int(fleet.weight @ answers.is_counted(fleet.age - fleet.wait))


def _coming(answers: Answers, ahead: float) -> int:
    """The future units that start in time to be counted."""
    if (future := answers.asked.fleet.future) is None:
        return 0
    with collected_warnings():  # the forecast has had them
        return int(future_units(answers.first, future, []).fleet.during(Period(0.0, ahead)).weight.sum())


def forecast_sentence(answer: Answer, row: Row, answers: Answers) -> str:
    """It always says when, among which units, and whether those that fail are replaced."""
    timebase, fleet, values = answers.timebase, answers.asked.fleet, row.values
    when = f"within a further {age_words(timebase, row.key)}"
    if row.key == math.inf:
        when = f"at any time after {timebase.as_of}" if timebase.as_of else "still to come"
    elif values.get("to_date"):
        when = f"from {values['from_date']} to {values['to_date']} ({age_words(timebase, row.key)})"
    elif timebase.as_of:
        when += f" from {timebase.as_of}"
    units = f"the {counted(still := _still_counted(answers), 'unit')} in service"
    units += " that can still be counted" * (still < in_service(answers))
    if coming := _coming(answers, row.key):
        units += f" and {coming:,} to come"
    cap = "".join(f", counting none past {past_words(timebase, age)}," for age in answers.asked.until)
    about = f"the number of failures {when} among {units}{cap}"
    terms = "Each failed unit is replaced by a new one" if fleet.replace else "Failed units are not replaced"
    terms += "." if coming else ", and no other unit enters service."
    terms += " The count assumes no planned change." * bool(fleet.cost_ratio)
    if values["lower"] is None or values["upper"] is None:
        return f"No limits could be found for {about.rstrip(',')}. {terms}"
    lower, upper = (f"{values[end]:,.0f}" for end in ("lower", "upper"))
    claims = {"lower": f"at least {lower}", "upper": f"at most {upper}", "two": f"between {lower} and {upper}"}
    claims |= {"two": lower} if lower == upper else {}
    expected = f" About {figure(values['expected'], 2)} are expected." if values["expected"] else ""
    return f"With {level_words(answer.alpha)} confidence, {about} is {claims[answer.side]}.{expected} {terms}"


def in_brief(split: Answer) -> list[list[str]]:
    """Each group's count over the horizon that leads."""
    rows = [row for row in split.rows if row.key == split.rows[0].key]
    if not rows:
        return []
    ends = _ends(split)

    def cells(row: Row) -> list[str]:
        limits = ("" if row.values[end] is None else f"{row.values[end]:,.0f}" for end in ends)
        return [*map(summary.cell, row.condition.values()), figure(row.values["expected"], 2), *limits]

    return [[*rows[0].condition, "expected", *ends.values()], *map(cells, rows)]


def risks_in_brief(risks: Answer) -> list[list[str]]:
    """The first few units, each with its chance of failing."""
    rows, ends = risks.rows[:_MOST_AT_RISK], _ends(risks)
    header, *body = summary.text_rows(risks.named_units[:_MOST_AT_RISK], DIGITS + 1)

    def chances(row: Row) -> list[str]:
        limits = {name: row.values[name] for name in ("estimate", *ends)}
        sides = {"estimate": 0, "lower": -1, "upper": 1}
        return [
            ""
            if value is None
            else f"{rounded(100 * value, sides[name]) if sides[name] else figure(100 * value, DIGITS)}%"
            for name, value in limits.items()
        ]

    own = ([*cells, *chances(row)] for cells, row in zip(body, rows, strict=True))
    return [[*header, "chance of failing", *ends.values()], *own]


def risks_left_out(answers: Answers) -> str:
    """What `until` does to the list of the units most at risk, and what it does not."""
    if not answers.asked.until:
        return ""
    age, gone = past_words(answers.timebase, answers.asked.until[0]), in_service(answers) - _still_counted(answers)
    said = f"The list of those most at risk leaves out the {counted(gone, 'unit')} at or past {age}. " * bool(gone)
    return f"{said}A listed chance is of failing at any age, even past {'that' if gone else age}."


def _ends(answer: Answer) -> dict[str, str]:
    ends = {"lower": "at least", "upper": "at most"}
    return ends if answer.side == "two" else {answer.side: ends[answer.side]}


def best_age_sentence(answer: Answer, row: Row, answers: Answers) -> str:
    values, words, level = row.values, answers.timebase.words, level_words(answer.alpha)
    whose = f"For {in_words(row.condition)}, if" if row.condition else "If"
    cost, best = f"{whose} a failure costs as much as {row.key:,.6g} planned changes", values["estimate"]
    lower, upper = values["lower"], values["upper"]
    if lower is None or upper is None:
        limits = "No limits could be found for the best age."
    elif lower == math.inf:
        limits = f"With {level} confidence, no planned change pays."
    elif answer.side == "upper" and upper == math.inf:
        limits = f"With {level} confidence, the best age has no upper bound."
    else:
        least, most = rounded(lower, -1), words(rounded(upper, 1))
        claim = f"at most {most}" if answer.side == "upper" else f"between {least} and {most}"
        claim = f"at least {words(least)}" if upper == math.inf else claim
        limits = f"With {level} confidence, the best age is {claim}."
    if best is None or best == math.inf:
        found = "the fit favours running each unit until it fails"
    elif values["saving"] < NO_SAVING:
        found = "the fit shows next to no saving at any age"
    else:
        found = f"the cheapest plan {'is' if values['pays'] else 'by the fit alone would be'} to change each unit "
        found += f"at the age of {words(figure(best, DIGITS))}"
        found += f", which saves an estimated {percent(values['saving'])} of the cost of running to failure"
    if values["pays"]:
        return f"{cost}, {found}. {limits}"
    return f"The data do not show that planned changes pay. {cost}, {found}. {limits}"


def forecast_assumptions(answers: Answers) -> str:
    said = "Each unit is taken at its own age, and stays in service until it fails: no planned change is made."
    said += " Use goes on as before."
    if lots := lots_of(answers.first):
        said += f" Each unit in service is taken in its own {lots.column}, which borrows strength from the others."
        if any(name.casefold() == lots.column.casefold() for name in answers.asked.fleet.by):
            said += (
                f" The limits hold over the levels of {lots.column}, and not for each: one that is far worse than the "
                "rest, and has yet to show it, exceeds its own more often."
            )
    if answers.asked.fleet.replace:
        said += " A replacement is fitted at once, is as good as new, and may fail in its turn."
    if answers.asked.fleet.future is not None:
        said += " The units to come start new, and are like the others."
    if shared := answers.unmodelled_splits:
        said += f" The groups by {joined(shared)} share one fit, so their counts show no difference in reliability."
    if answers.asked.fleet.risk and answers.asked.until:
        said += f" {risks_left_out(answers)}"
    return said + _beyond_the_data(answers)


def _beyond_the_data(answers: Answers) -> str:
    fit, asked = answers.first, answers.asked
    fleet, oldest = Fleet.of(running_units(fit.sample), fit.spec.family), rounded_up(oldest_seen(fit))
    served = fleet.service(Period(0.0, asked.horizons[0], min(asked.until, default=np.inf)))[1]
    if not (older := int(fleet.weight @ (fleet.age + served > oldest + 1e-9 * abs(oldest)))):
        return ""
    last = past_words(fit.timebase, oldest)
    return f" No unit was seen past {last}, and {older:,} of those in service will pass it unless they fail."


BEST_AGE_ASSUMPTIONS = (
    "For the best age, a unit is changed at that age or when it fails, whichever comes first. Either change leaves it "
    "as good as new and takes no time, and the cost is that of the long run, with no discounting."
)
