"""Output never replaces the input, is written whole or not at all, and leaves no trace in the process."""

import errno
import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from matplotlib import pyplot

import lifecensor as lc
from lifecensor.cli import main
from lifecensor.results import saving
from tests.helpers.support import B

DATA = "time,status\n12,1\n25,1\n31,1\n47,0\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_work(monkeypatch):
    """A refusal must come before the data are read."""
    monkeypatch.setattr("lifecensor.cli.model.read_labelled", lambda *_, **__: pytest.fail("the work began"))


@pytest.mark.parametrize(
    ("command", "flag", "suffix"), [("fit", "--report", "html"), ("fit", "--plot", "svg"), ("compare", "--plot", "png")]
)
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_replaced(command, flag, suffix, link, folder, no_work, capsys):
    (source := folder / (f"in.{suffix}" if link is None else "in.csv")).write_text(DATA)
    if link:
        link(source, f"in.{suffix}")
    assert main([command, source.name, flag, f"../{folder.name}/in.{suffix}"]) == 1
    assert "is the file of the data" in capsys.readouterr().err and source.read_text() == DATA


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--report absent/r.html", "There is no folder"),
        ("--plot absent/p.png", "There is no folder"),
        ("--report in.csv/r.html", "There is no folder"),
        ("--report taken.html", "It is a folder"),
        (f"--report {'r' * 300}.html", "Cannot write"),
        ("--plot p.docx", "ends in one of"),
        ("--report r.html --plot link.png", "is the file of the report"),
    ],
)
def test_a_bad_place_is_refused_before_any_work(flags, message, folder, no_work, capsys):
    (folder / "in.csv").write_text(DATA)
    (folder / "taken.html").mkdir()
    (folder / "link.png").symlink_to("r.html")
    assert main(["fit", "in.csv", *flags.split()]) == 1
    assert message in capsys.readouterr().err and len(list(folder.iterdir())) == 3


def test_the_library_refuses_at_once_too(folder, monkeypatch):
    (folder / "in.html").write_text(DATA)
    res = lc.CensoredFit(lc.read("in.html")).fit()
    monkeypatch.setattr("lifecensor.results.report.page.page_of", lambda *_: pytest.fail("the work began"))
    with pytest.raises(lc.MethodError, match="holds a table of data"):
        res.report("in.html")
    with pytest.raises(lc.MethodError, match="no folder") as refusal:
        res.report("absent/r.html")
    assert isinstance(refusal.value, OSError) and (folder / "in.html").read_text() == DATA

    def read_only(path, *_):  # permissions do not bind the superuser, who may be running this
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    monkeypatch.setattr("pathlib.Path.touch", read_only)
    with pytest.raises(lc.MethodError, match=r"Cannot write 'r\.html'\. Permission denied"):
        res.report("r.html")


@pytest.mark.parametrize(
    ("flag", "name"), [pytest.param("--report", "r.html", marks=pytest.mark.slow), ("--plot", "p.svg")]
)
def test_a_full_disk_leaves_the_old_file(flag, name, folder, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (folder / "in.csv").write_text(DATA)
    (folder / name).write_text("the old one")
    monkeypatch.setattr(os, "fsync", full)
    assert main(["fit", "in.csv", "--family", "exponential", flag, name]) == 1
    assert "No space left" in capsys.readouterr().err
    assert (folder / name).read_text() == "the old one" and len(list(folder.iterdir())) == 2


def test_a_link_and_a_mode_outlast_the_writing(folder):
    (old := folder / "old.html").write_text("old")
    old.chmod(0o640)
    (folder / "latest.html").symlink_to(old)
    saving.write_whole("latest.html", b"new")
    assert (folder / "latest.html").is_symlink() and old.read_text() == "new" and old.stat().st_mode & 0o777 == 0o640


def test_a_refused_plot_leaves_no_figure_open():
    res, before = lc.CensoredFit(B).fit(), pyplot.get_fignums()
    with pytest.raises(lc.MethodError, match="numeric covariate"):
        res.plot("stress")
    assert pyplot.get_fignums() == before


@pytest.mark.slow
def test_threads_write_the_same_pages_and_leave_no_trace(folder, monkeypatch):
    res = lc.CensoredFit(B).fit()

    def work(name):
        (folder / name).mkdir()
        figures = [res.plot(kind).figure for kind in ("probability", "estimators", "hazard", "region")]
        return res.report(folder / name / "r.html", ahead=10, times=5).read_text("utf-8"), figures

    alone, _ = work("alone")  # and so everything is imported
    settings, filters, swaps = dict(matplotlib.rcParams), list(warnings.filters), []

    def noted(real):
        return lambda *args, **options: swaps.append(real) or real(*args, **options)

    monkeypatch.setattr(warnings, "catch_warnings", noted(warnings.catch_warnings))
    monkeypatch.setattr(matplotlib, "rc_context", noted(matplotlib.rc_context))
    with ThreadPoolExecutor(4) as pool:
        pages, figures = zip(*pool.map(work, "abcd"), strict=True)
    monkeypatch.undo()
    pyplot.close("all")
    assert set(pages) == {alone} and len({id(figure) for each in figures for figure in each}) == 16
    assert not swaps and dict(matplotlib.rcParams) == settings and warnings.filters == filters
