"""The README and the manual say what the product does."""

import re
import runpy
import shlex
import shutil

import pytest
from matplotlib import pyplot

import lifecensor as lc
from lifecensor.cli import main
from tests.helpers.support import ROOT
from tests.helpers.tiers import slow_except

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = {"accelerated", "choosing", "comparing", "field", "planning", "report", "studies"}
SHORT_PAGES = [page for page in PAGES if page.stem not in LONG]


def words(text):
    return [line.split() for line in text.strip().splitlines()]


@pytest.mark.parametrize("page", slow_except(PAGES, *SHORT_PAGES), ids=lambda page: page.name)
def test_every_example_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "__main__"}, ""
    for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text("utf-8")):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh":
            for line in re.findall(r"(?m)(?:^|\.venv/bin/)lifecensor (.*)$", block.replace("\\\n", "")):
                arguments, status = re.fullmatch(r"(.*?)(?:\s+# exit status (\d+))?", line).groups("0")
                assert main(shlex.split(arguments)) == int(status)
        else:
            assert language == "text" and words(block) == words(printed)
        printed = capsys.readouterr().out
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / path).exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / path).read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


@pytest.mark.parametrize("page", ["choosing.md", "datasets.md"])
def test_generated_tables_are_current(page):
    regenerated = runpy.run_path(str(ROOT / "docs" / "generate.py"))["regenerated"]
    assert regenerated(page) == (ROOT / "docs" / page).read_text(), "run python docs/generate.py"


def test_the_reference_lists_everything_public():
    text, model = (ROOT / "docs" / "reference.md").read_text("utf-8"), lc.datasets.example("engine_fans")
    public = [*lc.__all__, *(name for each in (model, model.fit()) for name in dir(each) if name[0] != "_")]
    assert [name for name in public if not re.search(rf"[`.]{name}\b", text)] == []
