"""The command line, run in a folder of small files."""

import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from lifecensor.cli import main

FILES = {
    "htol.csv": "celsius,hours,failed,units\n125,1000,0,231\n125,2000,0,77\n150,500,0,76\n150,168,1,1\n",
    "seals.csv": "serial,hours,failed\nS1,1200,1\n" + "".join(f"S{unit},1687,0\n" for unit in range(2, 11)),
    "seals_failed.csv": "time\n1200\n",
    "passed.csv": "time,status,count\n1687,0,10\n",
    "modes.csv": "time,mode\n6,a\n9,b\n12,a\n14,b\n17,a\n19,b\n20,\n",
    "volts.csv": "volts,time\n10,410\n10,730\n10,980\n20,95\n20,160\n20,270\n30,21\n30,55\n30,74\n",
}
HTOL = (
    "fit htol.csv --family exponential --formula Surv(hours,failed)~arrhenius(celsius) --counts units "
    "--fixed arrhenius(celsius)=0.7 --unit hours"
)
SEALS = "seals.csv --formula Surv(hours,failed)"
PLAN = "plan demonstration --reliability 0.9 --at 1000 --shape 2 --n 10"


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def shell(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:  # argparse's own
            status = stop.code
        return Ran(status, *capsys.readouterr())

    return run
