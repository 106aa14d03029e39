"""Whatever goes wrong on the command line, it is told in flags."""

import ast
import json
import re
from pathlib import Path

import pytest

from tests.helpers.shell import PLAN
from tests.helpers.support import ROOT
from tests.helpers.tiers import slow_except

MORE_FILES = {
    "two_kinds.csv": "time\n2\n5\n9\n14\n480\n510\n530\n555\n580\n600\n",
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
    ("fit three.csv --alpha 0.6", "--alpha 0.6 asks for only 40% confidence. Did you mean --confidence 60?"),
    ("fit three.csv --confidence 40", "--confidence 40 asks"),
    ("fit three.csv --alpha 95", "--confidence 95"),
    ("fit three.csv --quantile 10", "--quantile must"),
    ("fit three.csv --reliability nan", "--reliability has"),
    ("fit three.csv --reliability 4 --given -1", "--given is"),
    ("fit three.csv --n 2", "--n 2"),
    ("fit three.csv --end 40", "needs --n"),
    ("fit three.csv --n 4 --unobserved -2", "--unobserved must"),
    ("fit three.csv --inspections 8,4", "--inspections must"),
    ("fit three.csv --fixed shape=-2", "In --fixed"),
    ("fit three.csv --n 5 --ahead -4", "--until"),
    ("fit three.csv --failure-rate", "--failure-rate AGE"),
    ("fit three.csv --failure-rate 4 --per 1e9 --unit days", "--per 41666666"),
    ("fit three.csv --require reliability=0.9", "--require at=AGE"),
    ("fit three.csv --require reliability=90,at=3", "--require reliability must"),
    ("fit three.csv --require mean=3,at=3", "--require at=AGE"),
    ("fit three.csv --require failure_rate=0.1", "--family exponential"),
    ("fit three.csv --sheet 2", "leave out --sheet 2."),
    ("fit three.csv --separator ab", "as in --separator ';'."),
    ("fit three.csv --family lomax", "--family exponential"),
    ("fit three.csv --family pareto --reliability 5 --given 1", "--given needs"),
    ("fit three.csv --mode time", "--fixed 9.shape=VALUE"),
    ("fit stopped.csv", "--end 9"),
    ("fit stopped.csv --method mrr --formula Surv(time,time==3)", "--method mle"),
    ("fit passed.csv --n 10", "--end"),
    ("fit clock.csv --method blue", "see --n"),
    ("fit clock.csv --n 5", "drop the plan's flags"),
    ("fit withdrawn.csv", "--removals COLUMN"),
    ("fit removed.csv", "--removals removed"),
    ("fit removed.csv --removals removed --n 9", "--n 9"),
    ("fit removed.csv --removals removed --end 20", "needs --n"),
    ("fit ranks.csv", "--n N --ranks rank"),
    ("fit ranks.csv --ranks rank --n 3", "--n 3"),
    ("fit gap.csv", "--missing drop"),
    ("fit zero.csv", "--zero"),
    ("fit found.csv", "--inspections 5,10"),
    ("fit found.csv --n 4", "--inspections"),
    ("fit found.csv --inspections 5,10 --n 3", "--n 3"),
    (f"{DATES} --as-of 2022-01-01", "--day-first or --month-first"),
    (f"{DATES} --as-of 2019-01-01 --day-first", "after --as-of"),
    (f"{DATES} --as-of 2022-01-01 --day-first --observed-from 2023-01-01", "--observed-from"),
    (f"{DATES} --as-of 2022-01-01 --date-format %Y", "--date-format %Y"),
    ("fit dated.csv", "--start"),
    ("fit returns.csv", "--shipped shipped"),
    ("fit star.csv", "--decimal"),
    ("fit marked.csv", "Pass --decimal . or --decimal ,"),
    ("fit state.csv", "--formula 'Surv(time, state == \"Failed\")'"),
    ("fit stopped.csv --formula \"Surv(time, status == 'F')\"", "Reading a file"),
    ("fit passed.csv", "--fixed shape=VALUE"),
    ("fit passed.csv --family exponential --cost-ratio 5", "--quantile, --reliability and --mean"),
    ("fit cold.csv --formula Surv(time,status)~log(volts)", "--fixed 'log(volts)=VALUE' --fixed sigma=VALUE"),
    (
        "fit cells.csv --formula Surv(time,status)~lot --at lot=a --ahead 3 --family exponential",
        "--end COLUMN --by lot",
    ),
    (f"{VOLTS} --at amps=3", "--at gives no value for volts"),
    (f"{VOLTS} --at volts=high", "plain number"),
    (f"{VOLTS} --at volts=-3", "In --at:"),
    (f"{VOLTS} --reference volts=5 --reference volts=6", "--reference must"),
    ("fit modes.csv --mode mode --family exponential", "--fixed"),
    ("fit two_kinds.csv", "Look at --plot, and try other families with lifecensor families."),
    ("fit ends.csv", "--mode fits"),
    ("compare ends.csv --method mle", "--mode (in lifecensor fit)"),
    ("compare three.csv --reps -5", "--reps must"),
    ("families passed.csv --reps 0", "--fixed shape=VALUE"),
    ("plan demonstration", "--reliability with the age --at"),
    ("plan demonstration --reliability 0.9 --shape 2", "--at"),
    ("plan demonstration --reliability 0.9 --at 5 --duration 9", "leave out --duration"),
    ("plan demonstration --reliability 0.9 --at -5", "--at must"),
    (f"{PLAN} --verify gap.csv", "--missing drop (in lifecensor fit)"),
    (f"{PLAN} --verify three.csv", "--formula 'Surv(time, status)'"),
    (f"{PLAN} --verify zero.csv --report r.html", "Leave out --report"),
    ("plan precision --param shape=2 --factor 2", "--param needs"),
    (f"plan precision {GUESS} --factor 2 --quantile 5", "--quantile must"),
    (f"plan precision {GUESS} --factor 2 --n 9 --failures 3", "lc.study (only in Python)"),
    (f"plan precision {GUESS} --factor 2 --assurance 0.999 --reps 100", "Raise --reps"),
    (f"plan precision {GUESS} --factor 2 --stop later", "give --end"),
    (f"plan removals {GUESS} --n 3 --failures 8", "at most --n"),
    (f"plan removals {GUESS} --n 5 --failures 3 --max-duration -1", "--max-duration must"),
    (f"{STRESSES} --formula log(volts) --use volts=20 --highest amps=100", "--use celsius=50"),
    (f"{STRESSES} --formula log(volts) --use volts=20 --highest volts=20", "lifecensor plan precision"),
]
# A flag's own value, and a formula's functions, are the command line's too.
NOT_PYTHON = r"--[a-z-]+ (?:'[^']*'|[^\s=]+=\S+)|\b(?:spread|strata|offset|arrhenius)\(\)|\S+ \(only in Python\)"
PYTHON = r"\b[a-z_]+=|\blc\.|\w\(\)|\b(?:Type|Hybrid|Progressive)\w*\(|newdata|as_of|\bscheme\b|On the command line"


@pytest.mark.parametrize("case", slow_except(CASES, *CASES[::8]), ids=lambda case: case[0])
def test_no_python_is_printed(shell, case):
    line, advice = case
    for name, text in MORE_FILES.items():
        Path(name).write_text(text)
    ran = shell(line)
    printed = " ".join(f"{ran.err} {ran.out}".split())
    assert advice in printed and "a fault in" not in printed
    assert re.findall(PYTHON, re.sub(NOT_PYTHON, "", printed)) == []


def test_the_users_own_words_are_not_respelt(shell):
    assert (
        "Unknown column 'as_of or fixed= or lc.TypeI'"
        in shell("fit passed.csv --counts 'as_of or fixed= or lc.TypeI'").err
    )


def test_the_warnings_in_json_are_those_that_were_printed(shell):
    ran = shell(f"{PLAN} --verify seals_failed.csv --json")
    found = json.loads(ran.out)
    assert found["warnings"] == found["verdict"]["warnings"] == [ran.err.removeprefix("lifecensor: warning: ").strip()]


@pytest.mark.slow
def test_no_call_is_spelt_on_import():
    """Only those that a command spells as it runs are remembered, and so respelt."""
    early = [
        (path.name, node.lineno)
        for path in (ROOT / "lifecensor").rglob("*.py")
        for statement in ast.parse(path.read_text("utf-8")).body
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        for node in ast.walk(statement)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("call", "worded", "option")
    ]
    assert early == []
