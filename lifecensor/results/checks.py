"""The checks of a model's assumptions. The summary, the page and a verdict all take their warnings from here."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ..errors import LifecensorError, cause_of, collected_warnings
from ..pivots.options import Draws
from .fit import Fit
from .hypothesis import family_test
from .nested import unequal_shapes

LEVEL = 0.05
_DEFAULT_DRAWS = Draws()


class Check(NamedTuple):
    """One assumption, and what the data say of it.

    `pvalue` is None if the check was not made, and `note` then says why. `sentence` is prose for a page that gets
    signed. `advice` may name calls, and is empty unless the check rejects.
    """

    name: str
    statistic: float | None
    pvalue: float | None
    note: str
    sentence: str
    advice: str = ""

    @property
    def rejects(self) -> bool:
        return self.pvalue is not None and self.pvalue <= LEVEL


def _family(fit: Fit, draws: Draws) -> Check:
    name = fit.spec.family.name
    try:
        with collected_warnings() as messages:
            test = family_test(fit.problem, draws)
    except LifecensorError as error:
        return Check("family", None, None, cause_of(error), f"The {name} family was not checked. {cause_of(error)}")
    verdict = "speak against" if test.pvalue <= LEVEL else "show nothing against"
    sentence = f"The data {verdict} the {name} family (p = {test.pvalue:.2g})."
    return Check("family", test.statistic, test.pvalue, " ".join(messages), sentence)


def checks_of(fit: Fit, draws: Draws = _DEFAULT_DRAWS) -> list[Check]:
    """Each check that has a meaning for the model. It neither raises nor warns."""
    if draws != _DEFAULT_DRAWS:
        return [_family(fit, draws)]
    return list(fit.problem.once("checks", lambda: [_family(fit, draws)]))


def check_table(checks: Sequence[Check]) -> pl.DataFrame:
    schema = {"check": pl.String, "statistic": pl.Float64, "pvalue": pl.Float64, "note": pl.String}
    return pl.DataFrame([check[:4] for check in checks], schema, orient="row")


def doubts(fit: Fit) -> list[str]:
    """Quickly, a message for each check that plainly fails, or that looks doubtful and could not be settled."""
    return unequal_shapes(fit)
