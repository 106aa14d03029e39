"""Records from the field, turned into ages."""

from .ages import ages
from .lives import lives
from .warranty import warranty

__all__ = ["ages", "lives", "warranty"]
