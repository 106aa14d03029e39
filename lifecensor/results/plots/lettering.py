"""Users' text in a plot: shown as it is, in a font that has its letters."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from ...errors import printable, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.font_manager import FontProperties
    from matplotlib.text import Text


def literal(text: str) -> str:
    """Kept from being read as mathematics, or as a legend entry to hide."""
    return (" " if text.startswith("_") else "") + printable(text).replace("$", r"\$")


def texts_of(ax: "Axes") -> list["Text"]:
    """Those of both axes and of the legend. A title may be the user's own, and is left alone."""
    from matplotlib.text import Text

    return [text for part in (ax.xaxis, ax.yaxis, ax.get_legend()) if part for text in part.findobj(Text)]


def letter(texts: Iterable["Text"]) -> set[str]:
    """Make each text one that can be drawn, and give the letters that had to become their codes."""
    lost: set[str] = set()
    for text in texts:
        text.set_usetex(False)  # TeX would obey a name, and may not be installed
        text.set_parse_math(True)
        if getattr(text.figure and text.figure.canvas, "has_readers_fonts", False):
            continue
        if not (lacking := lacking_from(text.get_fontproperties(), text.get_text())):
            continue
        if path := _font_with(frozenset(text.get_text()) - {"\n"}):
            font = text.get_fontproperties().copy()
            font.set_file(path)
            text.set_fontproperties(font)
        else:  # matplotlib would draw a box for each, and warn of each
            text.set_text("".join(ascii(mark)[1:-1] if mark in lacking else mark for mark in text.get_text()))
            lost |= lacking
    return lost


def warn_of(lost: set[str]) -> None:
    if lost:
        warn(
            f"No installed font has the letters {''.join(sorted(lost))}, so the plot shows their codes. Install one "
            "that does, such as Noto Sans CJK for Chinese, Japanese and Korean."
        )


def lacking_from(font: "FontProperties", text: str) -> set[str]:
    """The letters that none of the font's families has."""
    from matplotlib.font_manager import findfont

    lacking = {mark for mark in text if not mark.isascii()}
    for family in font.get_family() if lacking else ():
        one = font.copy()
        one.set_family(family)
        lacking = _lacking_in(findfont(one), lacking)
    return lacking


def _lacking_in(path: str, letters: Iterable[str]) -> set[str]:
    from matplotlib.font_manager import get_font

    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # not every installed font can be read
        return set(letters)
    return {mark for mark in letters if not (font.scalable and font.get_char_index(ord(mark)))}


@lru_cache(maxsize=256)
def _font_with(letters: frozenset[str]) -> str | None:
    """The file of an installed font. matplotlib's own list would miss those installed since it first ran."""
    from matplotlib.font_manager import findSystemFonts

    def plainest(path: str) -> tuple[bool, bool, int, str]:
        name = path.casefold()
        return any(word in name for word in ("bold", "italic", "light", "thin")), "sans" not in name, len(name), name

    # A font of last resort claims every letter, and draws a box for it.
    paths = (path for path in sorted(findSystemFonts(), key=plainest) if "lastresort" not in path.casefold())
    return next((path for path in paths if not _lacking_in(path, letters)), None)
