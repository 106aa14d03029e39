"""Record what a released lifecensor gives, for `test_promises.py` to hold later ones to.

Each release has a folder, `version_N`, which is never edited afterwards:

    program.py      `PARTS`, generators that use all of its interface and yield (name, value)
    stored.py       the `objects` to pickle, their promised `numbers`, and the `tables` that opening must not change
    recorded.json   and a pickle of each object, both written by this script

To add a release, copy the last folder's two modules and extend them. Then install that release, on the lowest versions
of its dependencies, and run the line below. It names any call, argument or flag that the program does not mention.

    python tests/promises/record.py version_2
"""

import argparse
import contextlib
import gzip
import importlib
import inspect
import json
import pickle
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import lifecensor as lc
from lifecensor.cli import entry

HERE = Path(__file__).parent
NOT_MADE_DIRECTLY = ("Results", "ModeResults", "Region", "Study", "Scheme")


class Release(NamedTuple):
    folder: Path
    program: Any
    stored: Any

    @classmethod
    def named(cls, name):
        modules = (importlib.import_module(f"tests.promises.{name}.{each}") for each in ("program", "stored"))
        return cls(HERE / name, *modules)


def outline(value):
    """What a program may rely on: keys, columns and types, and the members of a set. Numbers may be corrected."""
    if isinstance(value, pl.DataFrame):
        return {"columns": [f"{name}: {dtype}" for name, dtype in value.schema.items()]}
    if isinstance(value, Mapping):
        return {key: outline(each) for key, each in value.items()}
    if isinstance(value, set):
        return {str(member): "member" for member in sorted(value)}
    if isinstance(value, list | tuple):
        is_prose = all(isinstance(each, str) for each in value)
        return "texts" if is_prose else {str(place): outline(each) for place, each in enumerate(value[:3])}
    return f"array{value.shape}" if isinstance(value, np.ndarray) else type(value).__name__.replace("float64", "float")


def run(part):
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        warnings.simplefilter("ignore", lc.LifecensorWarning)
        return {name: outline(value) for name, value in part()}


def signatures():
    """Each public call's arguments, as (name, kind, default)."""
    calls = {name: getattr(lc, name) for name in lc.__all__ if not name.endswith(("Error", "Warning"))}
    owners = {name: each for name, each in calls.items() if inspect.isclass(each) or inspect.ismodule(each)}
    owners["Demonstration"] = type(lc.planning.demonstration(reliability=0.9, at=1))
    for name, owner in owners.items():
        members = getattr(owner, "__all__", [each for each in dir(owner) if not each.startswith("_")])
        calls |= {f"{name}.{each}": getattr(owner, each) for each in members}
    return {
        name: [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(call).parameters.values()]
        for name, call in calls.items()
        if callable(call)
    }


def flags(parser):
    for action in parser._actions:
        yield from (flag for flag in action.option_strings if flag.startswith("--"))
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from (name, *flags(command))


def unmentioned(program, promised):
    """The calls, arguments, commands and flags that a program's text lacks."""
    names = {call.rpartition(".")[2] for call in promised} | set(flags(entry._parser()))
    own = [arguments for call, arguments in promised.items() if call != "ModeResults.get"]  # which any Mapping has
    names |= {name for arguments in own for name, kind, _ in arguments if not kind.startswith("VAR")}
    return sorted(names - {"self", *re.findall(r"--[\w-]+|\w+", inspect.getsource(program))})


def main(release):
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    promised = {call: arguments for call, arguments in signatures().items() if call not in NOT_MADE_DIRECTLY}
    if lacking := unmentioned(release.program, promised):
        sys.exit(f"The program does not use: {', '.join(lacking)}")
    objects = {name: make() for name, make in release.stored.objects().items()}
    recorded = {
        "signatures": promised,
        "program": {part.__name__: run(part) for part in release.program.PARTS},
        "numbers": {name: release.stored.numbers(each) for name, each in objects.items()},
    }
    lines = [f"{json.dumps(key)}: {{\n{entries(part)}\n}}" for key, part in recorded.items()]
    (release.folder / "recorded.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, each in objects.items():
        (release.folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(each), mtime=0))


def entries(part):
    return ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())


if __name__ == "__main__":
    sys.path.append(str(HERE.parents[1]))  # last, so that the installed release is the one imported
    main(Release.named(sys.argv[1]))
