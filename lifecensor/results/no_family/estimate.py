"""`kaplan_meier`, and what it gives."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from ...data.expressions import parse_call
from ...data.formula import parse, pieces_of
from ...data.histories import Identity
from ...data.prepare import Prepared, prepare
from ...errors import DataError, quiet, warn
from ...inference.base import Tails
from ...schemes import Scheme
from ...stored import plain
from ..figures import counted
from ..summary import plain as plain_json
from . import summary
from .curve import AS_GIVEN
from .groups import Groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@quiet
def kaplan_meier(
    data: Any,
    formula: str | None = None,
    *,
    scheme: Scheme | None = None,
    counts: str | None = None,
    missing: str = "raise",
    unit: str | None = None,
    id: str | None = None,
) -> "KaplanMeier":
    """Reliability with no family at all, with limits that hold for few units, and with no failure.

    Parameters
    ----------
    data, scheme, counts, missing, unit, id
        As for `CensoredFit`.
    formula : str, optional
        Its left side is as for `CensoredFit`. Its right side names columns, each combination of whose values is a
        group with its own curve.

    Notes
    -----
    The estimate is Kaplan and Meier's or, where failures lie in intervals, Turnbull's. The upper limit is a quantile
    of a product of independent Beta(N, 1) variables, one for each failure so far, with N units at risk. The lower
    takes one more, for the next failure (Fay, Brittain and Proschan, 2013). Without censoring they are Clopper and
    Pearson's. With intervals they allow for each failure to be anywhere in its own, and so err wide. Where
    intervals overlap, a cautious likelihood-ratio limit is taken if it is narrower, and the method is ``turnbull``.

    Examples
    --------
    >>> import lifecensor as lc
    >>> row = lc.kaplan_meier([3, 7, 8, 14]).reliability(5).row(0, named=True)
    >>> row["estimate"], round(row["lower"], 4)
    (0.75, 0.1941)
    """
    return curves_by((), data, formula, scheme=scheme, counts=counts, missing=missing, unit=unit, id=id)


@quiet
def curves_by(
    by: Sequence[str],
    data: Any,
    formula: str | None,
    *,
    scheme: Scheme | None,
    counts: str | None,
    missing: str,
    unit: str | None,
    id: str | None,
) -> "KaplanMeier":
    """The same, where the columns `by` make groups too. The command line may name them with no formula."""
    _check_groups(formula)
    identity = Identity.of(id)
    prepared = prepare(
        data,
        formula,
        scheme,
        AS_GIVEN.name,
        counts,
        None,
        missing,
        taken=by,
        unit=unit,
        identity=identity,
        as_groups=True,
    )
    estimate = KaplanMeier(prepared)
    if prepared.timebase.measure is None and any(
        (curve.limits.changes < 0).any() for curve in groups_of(estimate).curves
    ):
        warn("Some of the times are negative, which no age is. They are taken as they stand.")
    return estimate


def _check_groups(formula: Any) -> None:
    for piece in pieces_of((parse(formula).terms if isinstance(formula, str) else None) or ()):
        function, arguments = (not piece.is_name and parse_call(piece.text)) or ("", ())
        if piece.variables and not (
            piece.is_name or (function in ("C", "strata") and all(each.is_name for each in arguments))
        ):
            raise DataError(
                f"With no family, the formula's right side names the columns that make groups, and {piece.text} is "
                "not a column.",
                advice="Name the column itself, or add one that holds each row's group.",
            )


class KaplanMeier:
    """What `kaplan_meier` gives. Each table has the groups' columns, its key, and the five usual columns.

    Every method takes `alpha`, `side` and `given`, an age that the unit has reached. The limits are pointwise.
    `newdata` picks groups, as in ``{"supplier": ["Acme"]}``.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.kaplan_meier(lc.datasets.load("engine_fans"))
    <KaplanMeier: 70 units, 12 failures>
    """

    def __init__(self, prepared: Prepared) -> None:
        self._groups = Groups.of(prepared)

    def __getstate__(self) -> dict[str, Any]:
        return plain.versioned(model=plain.model(self._groups.prepared))

    @quiet
    def __setstate__(self, state: dict[str, Any]) -> None:
        self._groups = Groups.of(plain.to_model(plain.current(state)["model"]))

    def __repr__(self) -> str:
        sample, labels = self._groups.prepared.sample, self._groups.labels
        counts = [counted(sample.units, "unit"), counted(int(sample.failures[0]), "failure")]
        return f"<KaplanMeier: {', '.join(counts + ([] if labels is None else [counted(labels.height, 'group')]))}>"

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())

    @quiet
    def table(self, alpha: float = 0.05, side: str = "two", *, given: Any = None) -> pl.DataFrame:
        """The reliability just after each failure `time`, with the units `at_risk` and the `failures` there.

        A group with no failure has one row, at its last age. Where intervals overlap, the counts are expected ones.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.kaplan_meier([3, 7, 7, 14], scheme=lc.TypeII(n=10)).table().row(1)[:3]
        (7.0, 9, 2)
        """
        return self._groups.given(given).table(Tails.of(alpha, side))

    @quiet
    def reliability(
        self, t: Any, newdata: Any = None, *, alpha: float = 0.05, side: str = "two", given: Any = None
    ) -> pl.DataFrame:
        """The chance of surviving past each age. Beyond the data, the estimate is null and the lower limit is 0.

        Examples
        --------
        >>> import lifecensor as lc
        >>> passed = lc.kaplan_meier([], scheme=lc.TypeI(end=1000, n=29))
        >>> round(passed.reliability(1000, side="lower")["lower"][0], 4)
        0.9019
        """
        return self._groups.given(given, newdata).reliability(t, Tails.of(alpha, side))

    @quiet
    def quantile(
        self, p: Any, newdata: Any = None, *, alpha: float = 0.05, side: str = "two", given: Any = None
    ) -> pl.DataFrame:
        """The first age by which each share has failed, or null. A limit that the data cannot set is 0 or ``inf``.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.kaplan_meier(range(1, 21)).quantile(0.5).row(0)[:4]
        (0.5, 10.0, 6.0, 15.0)
        """
        return self._groups.given(given, newdata).quantile(p, Tails.of(alpha, side))

    @quiet
    def summary(self, alpha: float = 0.05, side: str = "two", *, given: Any = None) -> Any:
        """A statsmodels ``Summary``, with up to 60 rows of the table and what they rest on.

        Examples
        --------
        >>> import lifecensor as lc
        >>> "Kaplan-Meier" in lc.kaplan_meier([3, 7, 8, 14]).summary().as_text()
        True
        """
        return summary.summarize(self._groups, alpha, side, given)

    @quiet
    def to_dict(self, alpha: float = 0.05, side: str = "two", *, given: Any = None) -> dict[str, Any]:
        """Plain JSON, with the rows of the table under ``"table"``.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.kaplan_meier([3, 7, 8, 14]).to_dict()["table"][0]["estimate"]
        0.75
        """
        return dict(plain_json(summary.as_dict(self._groups, alpha, side, given)))

    @quiet
    def plot(self, ax: "Axes | None" = None, *, alpha: float = 0.05, side: str = "two", given: Any = None) -> "Axes":
        """Draw each group's steps, band and survivors, on `ax` or on new axes, with the numbers at risk above.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.kaplan_meier(lc.datasets.load("engine_fans")).plot().get_ylabel()
        'Reliability'
        """
        from ..plots.no_family import draw

        return draw(self._groups.given(given), ax, alpha, side)


def groups_of(estimate: KaplanMeier) -> Groups:
    """For the layers above, which may read them but are not users."""
    return estimate._groups
