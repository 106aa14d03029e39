"""The report of a fit with several failure modes."""

from functools import partial
from typing import Any

import numpy as np

from ..data.modes import has_failed, pooled
from ..results import summary
from ..results.fit import Fit
from ..results.report import data
from ..results.report.answers import Answers
from ..results.report.profiles import profile_plots
from ..results.report.subject import Plot, Signed, Subject, with_fleet_plots
from .plot import draw


def subject_of(answers: Answers, facts: list[list[str]], notes: list[str]) -> Subject:
    fits, asked, first = answers.fits, answers.asked, answers.first
    each = {mode: fit.prepared for mode, fit in fits.items()}
    whole, newdata = pooled(list(each.values())), answers.signed_conditions if first.spec.columns else None
    outcomes = np.select(list(map(has_failed, each.values())), [f"failed: {mode}" for mode in fits], "survived")
    signed = Signed.of(asked)
    paper = partial(draw, fits, "probability", alpha=signed.alpha, newdata=newdata, options=signed.options)
    plots = [Plot(f"Each mode, and the unit as a whole, on Weibull paper. {signed.on_paper}", paper)]
    plots += profile_plots(answers, partial(draw, fits))
    return Subject(
        facts=[["Plan", summary.scheme_words(first)], *facts],
        estimates=estimate_rows(fits, asked.alpha),
        notes=notes,
        plots=with_fleet_plots(answers, plots, partial(draw, fits)),
        rows=data.rows_of(whole, outcomes),
        prepared=whole,
        fitted_by=f"{data.declaration(first.prepared)}.fit()",
    )


def estimate_rows(fits: dict[Any, Fit], alpha: float) -> list[list[str]]:
    """The parameters of every mode, with a header."""
    each = {mode: summary.estimate_rows(fit, alpha) for mode, fit in fits.items()}
    return [["mode", *next(iter(each.values()))[0]], *([str(m), *row] for m, own in each.items() for row in own[1:])]
