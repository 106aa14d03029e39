"""The options of whatever simulates."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ..advice import call
from ..errors import MethodError

DEFAULT_SEED = 20_011  # any number would do; it is fixed so that a script gives the same limits each time
MOST_REPS = 10_000_000  # whose results are all kept, in up to a gigabyte
MOST_UNITS = 10**15  # up to which a float holds every whole number


def checked_count(value: object, name: str, least: int, most: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise MethodError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    if int(value) > most:
        raise MethodError(f"{name} may be at most {most:,}, not {int(value):,}.")
    return int(value)


@dataclass(frozen=True)
class Draws:
    """How many tests to simulate (None: the method's own default), and from which seed."""

    reps: int | None = None
    seed: int = DEFAULT_SEED

    @classmethod
    def checked(cls, reps: int | None, seed: int | None) -> "Draws":
        return cls(
            None if reps is None else checked_count(reps, "reps", 20, MOST_REPS),
            DEFAULT_SEED if seed is None else checked_count(seed, "seed", 0),
        )

    def count(self, budget: float, width: float, least: int, most: int) -> int:
        """`reps` or, by default, as many runs of `width` numbers as the budget buys."""
        return self.reps or int(min(max(budget / width, least), most))

    def generator(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))


def check_resolution(reps: int, probabilities: np.ndarray) -> None:
    """Refuse a tail that too few simulated tests reach."""
    tail = float(np.minimum(probabilities, 1 - probabilities).min())
    if reps * tail < 2:
        raise MethodError(
            f"{reps:,} simulated tests cannot resolve a tail of {tail:.2g}.",
            advice=f"Pass {call(reps=int(50 / tail))} or more.",
        )
