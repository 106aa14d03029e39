"""Reading a report."""

import html
import re

from lifecensor.results.report import page


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def text_of(path, section=None):
    whole = path.read_text("utf-8")
    return _text(
        re.search(rf'(?s)<section id="{section}">(.*?)</section>', whole)[1] if section else whole.split("<body>")[1]
    )


def front_of(path):
    """The text of the first page."""
    return _text(re.search(r'(?s)<main id="front">(.*)</main>', path.read_text("utf-8"))[1])


def assert_its_call_gives_it_again(path, data):
    first = path.read_text("utf-8")
    path.unlink()
    exec(html.unescape(re.search(r"(?s)<pre>(.*)</pre>", first)[1]), {"data": data})
    assert path.read_text("utf-8") == first


def without_plots_or_checks(monkeypatch):
    """Those take most of a page's time."""
    monkeypatch.setattr(page, "_pictures", lambda *_: ([], []))
    monkeypatch.setattr(page, "checks_of", lambda _: [])
