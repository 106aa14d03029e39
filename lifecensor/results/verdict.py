"""A verdict, and what it says."""

from dataclasses import dataclass, field, fields
from textwrap import fill
from typing import Any

from ..data.timebase import Timebase
from ..errors import printable
from ..stored import plain as stored
from .figures import level_words, rounded
from .requirement import Requirement
from .summary import plain

SHAPE_CHANGES = (0.8, 1.25)  # by which an assumed shape is doubted, as for the sensitivity of a plan
_SURE = 0.999  # a confidence, beyond which no more digits are claimed


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a test shows that a requirement is met. It comes from `Results.verify`, or from a demonstration's.

    Attributes
    ----------
    shown : bool
        False is "not shown", which need not mean that the product falls short.
    refuted : bool
        Whether the data show, with the same confidence, that it does fall short.
    bound, estimate : float
        Of what is required. The bound is one-sided: lower for a reliability or a mean, and upper for a failure rate.
    confidence : float
        The highest at which the bound meets the requirement.
    run_to : float or None
        If it is not shown: the age that the survivors must reach with no further failure, where that is known.
    risk : float or None
        From a plan: the consumer's risk if the test is so extended, or else the plan's own.
    alpha : float
    method : str
    exact : bool
    unit : str or None
        That of the times.
    requirement, sentence : str
        What was required, and the verdict, in words.
    assumptions : str
    notes : tuple of str
        What follows from the verdict.
    warnings : tuple of str
        Reasons to doubt it, such as data that do not follow their plan.

    Examples
    --------
    >>> import lifecensor as lc
    >>> verdict = lc.datasets.example("engine_fans").fit().verify(reliability=0.9, at=1000)
    >>> verdict.shown, round(verdict.bound, 2)
    (True, 0.93)
    """

    shown: bool
    refuted: bool
    bound: float
    estimate: float
    confidence: float
    run_to: float | None
    risk: float | None
    alpha: float
    method: str
    exact: bool
    unit: str | None
    requirement: str
    sentence: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _source: dict[str, Any] = field(hash=False)  # that of `Source`, as plain data

    def __repr__(self) -> str:
        parts = [
            " ".join([self.sentence, *self.notes]),
            self.assumptions,
            *(f"Warning: {each}" for each in self.warnings),
        ]
        return "\n".join(fill(printable(part), 100, break_on_hyphens=False) for part in parts)

    @property
    def assumptions(self) -> str:
        source = source_of(self)
        return f"It assumes {source.assumes}." if source.plan else f"It assumes: {source.assumes}"

    def __bool__(self) -> bool:
        return self.shown

    def __getstate__(self) -> dict[str, Any]:
        return stored.versioned(verdict=dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(stored.current(state)["verdict"])

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain JSON, with the requirement's own numbers under ``"required"``."""
        whole = {each.name: getattr(self, each.name) for each in fields(self) if each.name[0] != "_"}
        required = source_of(self).requirement
        stated = required._replace(condition=_as_json(required.condition), profile=_as_json(required.profile))._asdict()
        stated = {name: value for name, value in stated.items() if value or name not in ("whose", "profile")}
        return plain(whole | {"assumptions": self.assumptions, "required": stated})


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    return value if value is None or isinstance(value, int | float) else str(value)


@dataclass(frozen=True)
class Source:
    """What a report needs of a verdict, to check that it is of the same data, and to show how it came about."""

    requirement: Requirement
    call: str  # Python that gives it, from `res` or from `data`
    units: int
    failures: int
    plan: str | None = None  # its sentence, if its rule gave the verdict
    assumes: str = ""  # a plan's, in words that follow "It assumes"; a fit's, in sentences
    options: dict[str, Any] = field(default_factory=dict)  # of a fit's verdict: the method, and its simulation's
    at_other_shapes: dict[float, float] = field(default_factory=dict)  # the bound of a plan that assumes one

    def as_plain(self) -> dict[str, Any]:
        return vars(self) | {"requirement": self.requirement._asdict(), "call": str(self.call)}


def source_of(verdict: Verdict) -> Source:
    given: dict[str, Any] = verdict._source | {"requirement": Requirement(**verdict._source["requirement"])}
    return Source(**given)


def verdict_sentence(required: Requirement, timebase: Timebase, is_shown: bool, bound: float, alpha: float) -> str:
    claim = required.bound_words(timebase, bound, required.outwards)
    against = "meets" if required.is_met_by(bound) else "does not meet"
    return (
        f"{'Shown' if is_shown else 'Not shown'}: with {level_words(alpha)} confidence, {required.subject(timebase)} "
        f"is {claim}, which {against} the required {required.required(timebase)}."
    )


def confidence_note(confidence: float) -> str:
    if confidence < 1 - _SURE:
        return "The requirement is not reached even with 0.1% confidence."
    level = "over 99.9%" if confidence > _SURE else f"{rounded(100 * confidence + 1e-7, -1)}%"
    return f"The highest confidence at which the bound meets the requirement is {level}."


def shortfall_note(is_refuted: bool, alpha: float) -> str:
    """For a requirement that is not shown."""
    if is_refuted:
        return f"The data go further: they show with {level_words(alpha)} confidence that the product falls short."
    return "That does not show that the product falls short. The data leave it open."
