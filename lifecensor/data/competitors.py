"""The other failure modes of the same units, which one mode's fit needs if some failures lie only within intervals."""

from typing import NamedTuple

from ..families import Spec
from .response import Response


class Competitors(NamedTuple):
    """Every mode's model, with the rows as that mode sees them, and the place of this one among them."""

    modes: tuple[tuple[Spec, Response], ...]
    own: int
