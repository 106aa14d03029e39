"""A plot as a part of the page.

matplotlib takes the options of an SVG from settings that all threads share, so this has a renderer of its own.
"""

import base64
import io
from collections.abc import Callable
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure

from ..plots.canvas import DRAWING
from ..plots.lettering import lacking_from

_INCHES, _POINTS_IN_AN_INCH = (7.2, 4.0), 72


class _Renderer(RendererSVG):
    """ASCII is drawn as outlines. Other text stays text, for the reader's browser to find a font for."""

    def __init__(self, file: io.StringIO) -> None:
        width, height = (side * _POINTS_IN_AN_INCH for side in _INCHES)
        self._numbers: dict[str, int] = {}
        super().__init__(width, height, file, metadata={"Date": None, "Creator": None})

    def _make_id(self, type: str, content: Any) -> str:
        """In place of a random one, so that the same call writes the same page."""
        return f"{type}{self._numbers.setdefault(str(content), len(self._numbers))}"

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        lacking = lacking_from(prop, s)
        as_wide = "".join("W" if mark in lacking else mark for mark in s)  # a Chinese letter is about that wide
        return super().get_text_width_height_descent(as_wide, prop, ismath)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any = False, mtext: Any = None
    ) -> None:
        draw = self._draw_text_as_path if s.isascii() else self._draw_text_as_text
        draw(gc, x, y, s, prop, angle, ismath, mtext)


class _Canvas(FigureCanvasBase):
    has_readers_fonts = True

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        self._measuring = _Renderer(io.StringIO())

    def get_renderer(self) -> _Renderer:
        return self._measuring


def picture(draw: Callable[[Any], object]) -> str:
    """As an image's address, in which nothing of a user's text can act."""
    with DRAWING:
        figure, file = Figure(_INCHES, _POINTS_IN_AN_INCH, layout="constrained"), io.StringIO()
        _Canvas(figure)
        draw(figure.add_subplot())
        renderer = _Renderer(file)
        figure.draw(renderer)
        renderer.finalize()
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue().encode()).decode()
