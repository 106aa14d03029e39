"""Whatever goes wrong on the command line, it is told in flags."""

import re
import shlex
from pathlib import Path

import pytest

from tests.helpers.shell import HTOL, PLAN, SEALS
from tests.helpers.support import ROOT
from tests.helpers.tiers import slow

MORE_FILES = {
    "three.csv": "time\n3\n5\n9\n",
    "stopped.csv": "time,status\n3,1\n5,1\n9,1\n9,0\n9,0\n",
    "clock.csv": "time,status\n3,1\n5,1\n9,1\n12,0\n12,0\n",
    "withdrawn.csv": "time,status\n3,1\n3,0\n5,1\n5,0\n7,1\n9,1\n9,0\n",
    "removed.csv": "time,removed\n3,1\n5,0\n9,2\n",
    "ranks.csv": "time,rank\n3,1\n5,3\n9,4\n",
    "gap.csv": "time,status\n3,1\n,1\n9,0\n",
    "zero.csv": "time,status\n0,1\n4,1\n9,0\n",
    "found.csv": "lower,upper\n0,5\n0,5\n5,10\n10,\n",
    "dates.csv": "in,out\n01/02/2020,03/04/2021\n02/03/2020,\n",
    "dated.csv": "when\n2020-01-02\n2020-03-04\n",
    "returns.csv": "lot,shipped,Jan,Feb,Mar\nA,100,3,4,7\nB,140,,2,9\nC,120,,,2\n",
    "marks.csv": "time,censored\n3,a\n5,b\n9,a\n",
    "star.csv": "time,status\n3,1\n4,F\n9,0\n1.2.3,0\n",
    "state.csv": "time,state\n3,Failed\n4,Failed\n9,Running\n",
    "cold.csv": "volts,time,status\n10,50,0\n20,50,0\n",
    "cells.csv": "lot,time,status\na,3,1\na,5,1\na,5,0\nb,4,1\nb,8,1\nb,8,0\n",
    "marked.csv": "time;status\n1,500;1\n2,500;1\n3.500;0\n",
    "ends.csv": "time,status,mode\n3,1,a\n5,1,b\n6,1,a\n9,1,b\n12,0,\n",
}
VOLTS = "fit volts.csv --formula time~log(volts)"
DATES = "fit dates.csv --start in --failed out"
GUESS = "--param shape=2 --param scale=9"
STRESSES = "plan stresses --param Intercept=20 --param log(volts)=-3 --param sigma=0.5 --n 60 --end 2000"

# Each command, and what it must print.
CASES = [
]
