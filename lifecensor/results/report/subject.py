"""What a page says of one fit, or of a fit for each failure mode, beside the answers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...data.prepare import Prepared
from ...data.timebase import Timebase
from ..conditions import first_condition
from ..figures import level_words
from ..verdict import source_of
from .answers import Answers
from .asked import B10, Asked

TextRows = list[list[str]]


class Plot(NamedTuple):
    caption: str
    draw: Callable[[Any], object]


@dataclass
class Subject:
    facts: TextRows
    estimates: TextRows
    notes: list[str]
    plots: list[Plot]  # the first that can be drawn goes on the first page
    rows: pl.DataFrame
    prepared: Prepared  # from which the rows came
    fitted_by: str  # Python that gives the results


def with_fleet_plots(answers: Answers, plots: list[Plot], draw: Callable[..., object]) -> list[Plot]:
    """Those of a forecast and of a best age go last, or first if one of them leads. `draw` takes the axes second."""
    asked, own = answers.asked, []
    for kind, (newdata, options) in fleet_plots(answers).items():
        level = f"two-sided {level_words(asked.alpha)} limits"
        caption = f"The cost against the age of a planned change, and the best age with its {level}."
        if kind == "forecast":
            each = "at each time" if asked.fleet.cumulative else "for each period"
            level = level if asked.side == "two" else f"the one-sided {level_words(asked.alpha)} {asked.side} bound"
            caption = f"The failures to come, with {level} {each}."
        own.append(Plot(caption, partial(draw, kind, alpha=asked.alpha, newdata=newdata, options=options)))
    return [*own, *plots] if leading_fleet_plot(answers) else [*plots, *own]


def leading_fleet_plot(answers: Answers) -> str | None:
    """Its kind. A forecast without an end has none."""
    kind = {"count": "forecast", "replacement": "replacement"}.get(answers.fleet_kind or "")
    return kind if kind in fleet_plots(answers) else None


def fleet_plots(answers: Answers) -> dict[str, tuple[Any, dict[str, Any]]]:
    """The `newdata` and the options of each kind that was asked for. A cost is drawn for the first best age."""
    asked, fleet, plots = answers.asked, answers.asked.fleet, dict[str, tuple[Any, dict[str, Any]]]()
    if 0 < max(asked.ahead, default=0) < np.inf:
        options = {"until": asked.until or None, "future": fleet.future, "replace": fleet.replace}
        ahead = max(asked.ahead) if fleet.cumulative else asked.ahead
        plots["forecast"] = (None, options | {"ahead": ahead, "cumulative": fleet.cumulative, "side": asked.side})
    if fleet.cost_ratio:
        newdata = first_condition(answers.newdata) if answers.first.spec.columns else None
        plots["replacement"] = (newdata, {"cost_ratio": fleet.cost_ratio[0], "method": asked.method})
    return plots


class Signed(NamedTuple):
    """What is signed for, so that the plots show that and nothing else. `side` is that of a life or a reliability."""

    alpha: float
    side: str
    method: str
    share: float  # failed, of the quantile to draw
    required: tuple[Any, ...] | None = None  # as for a `View`

    @classmethod
    def of(cls, asked: Asked) -> "Signed":
        share = asked.sought.share if asked.sought else next(iter(asked.quantiles), B10)
        if asked.verdict is None and asked.sought:  # its safe limit is on the life's lower one, whichever way life goes
            return cls(asked.alpha, "two" if asked.side == "two" else "lower", asked.method, share)
        if asked.verdict is None:
            is_rate = asked.rate_ages is not None and not asked.quantiles  # its upper bound is a life's lower one
            side = {"upper": "lower", "lower": "upper"}.get(asked.side, "two") if is_rate else asked.side
            return cls(asked.alpha, side, asked.method, share)
        source = source_of(asked.verdict)
        wanted, method = source.requirement, source.options.get("method", "auto")
        if wanted.at is None:
            return cls(asked.verdict.alpha, "lower", method, share)
        reliability = wanted.value if wanted.kind == "reliability" else np.exp(-wanted.value * wanted.at / wanted.per)
        if not 0 < reliability < 1:
            return cls(asked.verdict.alpha, "lower", method, share)
        share = float(f"{1 - reliability:.10g}") if wanted.kind == "reliability" else share
        rate = [] if wanted.kind == "reliability" else [wanted.required(Timebase(asked.verdict.unit))]
        return cls(asked.verdict.alpha, "lower", method, share, (wanted.at, float(reliability), *rate))

    @property
    def options(self) -> dict[str, Any]:
        """Of a probability plot."""
        return {"side": self.side, "method": self.method} | ({"required": self.required} if self.required else {})

    @property
    def band(self) -> str:
        """For a caption."""
        limits = "holds two-sided {} limits" if self.side == "two" else "ends at the one-sided {} bound"
        return f"Any band {limits.format(level_words(self.alpha))} at each point."

    @property
    def on_paper(self) -> str:
        """For the caption of a probability plot."""
        return self.band + " The star is the requirement, which a bound meets by passing below it." * bool(
            self.required
        )
