"""What the page and the command line add for a unit with several modes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import polars as pl

from ..data.profiles import Profile
from ..results.conditions import has_new_lot
from ..results.fit import Fit
from ..results.report.answer import Answer
from ..results.report.answers import Answers, as_argument
from ..results.report.asked import B10, Asked

TITLES = {"b10": "System B10", "causes": "Chance of being the cause", "gains": "System B10 without each mode"}

Tabulate = Callable[..., pl.DataFrame]


class ModeAnswers(Answers):
    """`causes` and `gains` are the methods of `ModeResults`."""

    def __init__(self, fits: dict[Any, Fit], asked: Asked, causes: Tabulate, gains: Tabulate) -> None:
        super().__init__(fits, asked)
        self._causes, self._gains = causes, gains

    def of_modes(self) -> dict[str, Answer]:
        """With covariates, only at conditions that were asked for; and with random(), only in known lots."""
        asked, modes = self.asked, list(self.fits)
        if (
            len(modes) < 2
            or (asked.newdata is None and self.first.spec.columns)
            or has_new_lot(self.first, asked.newdata)
        ):
            return {}
        if isinstance(asked.newdata, Profile) and (asked.newdata._pieces(self.timebase).end < float("inf")).any():
            return {}  # they are of whole lives, which a mission that ends does not cover
        given, level = as_argument(asked.given), {"alpha": asked.alpha, "side": asked.side, "method": asked.method}
        causes = partial(self._causes, asked.newdata, given=given, **level)
        gains = partial(self._gains, B10, asked.newdata, given=given, **level)
        unit: dict[str, Sequence[Any]] = {"given": asked.given or (None,), "condition": self._conditions(asked.newdata)}
        whose = f", for a unit that has reached {self._ages(asked.given)}" if asked.given else ""
        own = f"System {self.timebase.quantiles(B10)} without each mode"
        life = self.timebase.label(own if self.timebase.measure else TITLES["gains"])
        found = {}
        if not isinstance(asked.newdata, Profile) or asked.newdata.repeat is None:  # a cycle's are not worked out
            found["causes"] = self._answer("cause", TITLES["causes"] + whose, causes, **unit, mode=modes)
        return found | {"gains": self._answer("life", life + whose, gains, mode=modes, **unit, key=[B10])}
