"""The flag --prior, and the table of the leading bound at each end of it."""

import argparse
import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import LifecensorError, MethodError, collected_warnings, warn
from ..results.prior_ends import end_name
from ..results.report.answer import Answer
from ..results.report.answers import Answers
from .flags import assigned


def priors_of(args: argparse.Namespace) -> dict[str, Any] | None:
    given = assigned(getattr(args, "prior", None) or (), "--prior")
    return {name: _prior(name, str(text)) for name, text in given.items()} or None


def _prior(name: str, text: str) -> Any:
    """A distribution is only looked up by its name, and takes only numbers."""
    called = re.fullmatch(r"(\w+)\((.*)\)", text)
    with suppress(ValueError, TypeError):
        values = [float(each) for each in (called[2] if called else text.strip("()")).split(",")]
        if called:
            from scipy import stats

            if isinstance(family := getattr(stats, called[1], None), stats.rv_continuous | stats.rv_discrete):
                return family(*values)
        elif len(values) == 2:
            return tuple(values)
    raise MethodError(
        f"--prior must give {name} two ends, as in 1.5,3; or a scipy.stats distribution with its shapes, location and "
        f"scale in that order, as in 'lognorm(0.3,0,2)'. It has {text!r}."
    )


def answers_at_ends(answers: Answers) -> dict[str, Answer]:
    """The leading table, or else B10, by each end's words. Of corners, the worst is first."""
    found, asked = {}, replace(answers.asked, method="auto")
    for end in answers.ends():
        try:
            with collected_warnings():  # about limits that the user did not ask for
                own = Answers(dict(zip(answers.fits, end.fitted(), strict=True)), asked)
                if own.has_conditions or asked.ahead or asked.sought:
                    found[end.words] = own.leading() or own.b10()
        except LifecensorError as error:
            warn(f"There is no bound with {end.words}, where the prior ends. {error}")
    if end_name(list(answers.fits.values())) == "end":
        return found
    return dict(sorted(found.items(), key=lambda each: _merit(each[1])))


def _merit(answer: Answer) -> float:
    bound = answer.rows[0].values[answer.signed_end] if answer.rows else None
    return -math.inf if bound is None else float(-bound if answer.signed_end == "upper" else bound)


def rows_at_ends(ends: dict[str, Answer]) -> list[list[str]]:
    tables = {
        words: each.text_rows([each.rows[place] for place in each.leading_places]) for words, each in ends.items()
    }
    header = next(iter(tables.values()))[0]
    return [["with", *header], *([words, *row] for words, rows in tables.items() for row in rows[1:])]
