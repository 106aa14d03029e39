"""The stresses over time, in a report: those of the test, and those of use."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from ...data import frames
from ...data.profiles import Pieces
from ...data.timebase import Timebase
from .. import summary
from ..figures import age_words
from . import data
from .answers import Answers
from .subject import Plot, TextRows

_MOST_STRESSES = 3  # of one profile, that get a plot


def _table(whose: str, pieces: Pieces, labels: pl.DataFrame | None, timebase: Timebase) -> tuple[str, TextRows]:
    how = "Its rows are joined by straight lines." if pieces.is_ramp.any() else "Each step holds until the next."
    said = f"The profile {whose}. {how}"
    if (repeat := pieces.repeat[0]) < np.inf:
        said += f" It repeats every {age_words(timebase, repeat)}."
    elif len(np.unique(pieces.end)) == 1 and pieces.end[0] < np.inf:
        said += f" It ends at {age_words(timebase, pieces.end[0])}."
    if len(pieces.start) > data.MOST_ROWS:
        return f"{said} Its {len(pieces.start):,} rows are too many to list.", []
    own = [
        *data.profile_names(labels, len(pieces.end), pieces.profile),
        pl.Series(timebase.label("start"), pieces.start),
    ]
    columns = [*own, *frames.renamed_apart(pieces.stresses, [series.name for series in own])]
    return said, summary.text_rows(pl.DataFrame(columns), 12)


def profile_tables(answers: Answers) -> list[tuple[str, TextRows]]:
    """Each with what it is, in words."""
    tested, timebase = answers.first.prepared.stresses, answers.timebase
    tables = [] if tested is None else [_table("of the test", tested.pieces, tested.labels, timebase)]
    duties = answers.duties.items()
    return tables + [_table(whose, each._pieces(timebase), each._labels()[0], timebase) for whose, each in duties]


def profile_plots(answers: Answers, draw: Callable[..., object]) -> list[Plot]:
    """`draw` takes the axes second."""
    tested = answers.first.prepared.stresses
    each = [(f"The profile {whose}.", own._pieces(answers.timebase), own) for whose, own in answers.duties.items()]
    of_test = (
        [] if tested is None else [("The profile of the test, with each unit where it ended.", tested.pieces, None)]
    )
    return [
        Plot(caption, partial(draw, "profile", alpha=answers.asked.alpha, newdata=newdata, options={"stress": name}))
        for caption, pieces, newdata in (*of_test, *each)
        for name in pieces.varying()[:_MOST_STRESSES]
    ]
