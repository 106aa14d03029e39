"""A plot as a part of the page.

matplotlib takes the options of an SVG from settings that all threads share, so this has a renderer of its own.
"""

import base64
import io
import re
from collections.abc import Callable
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase, RendererBase
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ..plots.canvas import DRAWING
from ..plots.lettering import lacking_from

_POINTS_IN_AN_INCH = 72
_WIDTH, _REDUCTION = 504, 1.25  # points on the sheet, and how much larger it is drawn, to match the page's letters
_BELOW_LEGEND = 40  # points, for the labels of the axis
_ALIGNMENTS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
_RANDOM_ID = re.compile(r'(?:(?<= id=["])|(?<=href=["]#)|(?<=url\(#))\w*[0-9a-f]{10}(?=[")])')


class _Renderer(RendererSVG):
    """ASCII is drawn as outlines. Other text stays text, for the reader's browser to find a font for."""

    def __init__(self, file: io.StringIO, figure: Figure) -> None:
        width, height = figure.get_size_inches() * _POINTS_IN_AN_INCH
        super().__init__(width, height, file, metadata={"Date": None, "Creator": None})

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        lacking = lacking_from(prop, s)
        as_wide = "".join("W" if mark in lacking else mark for mark in s)  # a Chinese letter is about that wide
        return super().get_text_width_height_descent(as_wide, prop, ismath)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any = False, mtext: Any = None
    ) -> None:
        if s.isascii():
            RendererBase.draw_text(self, gc, x, y, s, prop, angle, ismath, mtext)
            return
        # The reader's font has other widths, so the text is held at the point by which it was aligned.
        alignment, share = _ALIGNMENTS[mtext.get_horizontalalignment() if mtext else "left"]
        along = share * self.get_text_width_height_descent(s, prop, False)[0]
        style = (
            f"font: {prop.get_size_in_points():g}px sans-serif; text-anchor: {alignment}; fill: {to_hex(gc.get_rgb())}"
        )
        place = f"translate({x:g} {y:g}) rotate({-angle:g})"
        self.writer.element("text", s, x=f"{along:g}", style=style, transform=place)


class _Canvas(FigureCanvasBase):
    has_readers_fonts = True

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        self._measuring = _Renderer(io.StringIO(), figure)

    def get_renderer(self) -> _Renderer:
        return self._measuring


def _renumbered(svg: str) -> str:
    """In place of matplotlib's random ids, so that the same call writes the same page. Only its tags are searched."""
    numbers: dict[str, int] = {}

    def numbered(found: re.Match[str]) -> str:
        return f"i{numbers.setdefault(found[0], len(numbers))}"

    return re.sub("<[^>]*>", lambda tag: _RANDOM_ID.sub(numbered, tag[0]), svg)


def picture(draw: Callable[[Any], object], height: float) -> str:
    """As an image's address, in which nothing of a user's text can act. `height` is in points on the sheet."""
    inches = (_WIDTH * _REDUCTION / _POINTS_IN_AN_INCH, height * _REDUCTION / _POINTS_IN_AN_INCH)
    with DRAWING:
        figure, file = Figure(inches, _POINTS_IN_AN_INCH, layout="constrained"), io.StringIO()
        _Canvas(figure)
        draw(ax := figure.add_subplot())
        if (legend := ax.get_legend()) is not None:  # one that is too tall would be cut off, so all is drawn smaller
            needed = legend.get_window_extent().height + _BELOW_LEGEND
            figure.set_size_inches(figure.get_size_inches() * max(needed / figure.bbox.height, 1))
        renderer = _Renderer(file, figure)
        figure.draw(renderer)
        renderer.finalize()
    return "data:image/svg+xml;base64," + base64.b64encode(_renumbered(file.getvalue()).encode()).decode()
