"""The `strata()` term of a formula, which gives each level its own sigma rather than a coefficient."""

from typing import Any, NamedTuple

from ..errors import DataError
from .expressions import quoted
from .specials import split_off


class Strata(NamedTuple):
    """The values that each column takes, and the combinations of their places that occur."""

    values: dict[str, list[Any]]
    combinations: list[tuple[int, ...]]

    @property
    def term(self) -> str:
        return f"strata({', '.join(map(quoted, self.values))})"

    def label(self, combination: tuple[int, ...]) -> str:
        values = (known[place] for known, place in zip(self.values.values(), combination, strict=True))
        return ", ".join(f"{value:.15g}" if isinstance(value, float) else str(value) for value in values)


def split_strata(terms: Any) -> tuple[Any, list[str]]:
    """The other terms, and the columns that `strata()` names."""
    names, (others, found) = list[str](), split_off(terms, "strata")
    for term, columns in found:
        if not columns:
            raise DataError(
                f"strata() is a term of its own, and takes the names of columns, as in supplier + strata(supplier). "
                f"It cannot be used as in {term}."
            )
        names += columns
    return type(terms)(others) if names else terms, list(dict.fromkeys(names))
