"""Stresses over time, from files: the test's with --profile, and those of use with --duty."""

import argparse
from typing import Any

import polars as pl

from ..data import frames
from ..data.files.labels import Labels
from ..data.profiles import Profile
from ..data.reading import read_labelled
from ..errors import MethodError, listing, prefixed
from .flags import check_needs

_ABOUT = {
    "profile": ("a stress that varies in the test", "the stresses over time, which --formula names"),
    "duty": ("a stress that varies in use", "a duty cycle, as the condition of use; --at adds any steady covariate"),
}


def add_profile(parser: argparse.ArgumentParser, flag: str) -> None:
    title, holds = _ABOUT[flag]
    group = parser.add_argument_group(title, "The file has a row for each start, from 0, and a column for each stress.")
    group.add_argument(f"--{flag}", metavar="FILE", help=holds)
    group.add_argument(f"--{flag}-by", metavar="COLUMN", action="append", help="what tells several profiles apart")
    group.add_argument(f"--{flag}-ramp", nargs=0, const=True, help="join the rows by straight lines")
    group.add_argument(f"--{flag}-repeat", metavar="TIME", type=float, help="the length of a cycle")
    group.add_argument(f"--{flag}-sheet", metavar="SHEET", help="an Excel sheet's name or number")


def read_profile(args: argparse.Namespace, flag: str, steady: dict[str, list[Any]] | None = None) -> Profile | None:
    """`steady` has the values of --at."""
    if not hasattr(args, flag):
        return None
    by, ramp, repeat, sheet = (getattr(args, f"{flag}_{name}") for name in ("by", "ramp", "repeat", "sheet"))
    check_needs(args, flag, *(f"{flag}_{name}" for name in ("by", "ramp", "repeat", "sheet")))
    if (path := getattr(args, flag)) is None:
        return None
    with prefixed(f"In --{flag}: "):
        frame = read_labelled(path, Labels((), by or []), args.separator, args.decimal, args.encoding, sheet)
    if twice := [name for name in steady or () if frames.find_column(frame, name)]:
        raise MethodError(f"Both --at and --{flag} give {listing(twice)}.", advice="Give one.")
    if several := [name for name, values in (steady or {}).items() if len(set(values)) > 1]:
        raise MethodError(
            f"With --{flag}, --at takes one value for {listing(several)}.",
            advice=f"For several, put the column in the file, and name it in --{flag}-by.",
        )
    frame = pl.DataFrame([*frame, *(pl.Series(name, own[:1] * frame.height) for name, own in (steady or {}).items())])
    with prefixed(f"In --{flag}: "):
        return Profile(frame, by=by, ramp=bool(ramp), repeat=repeat)
