"""The words in which people name their columns, and record whether a unit failed.

No list of words is ever complete, so nothing may rest on one alone: a name only adds weight to what the values show.
"""

import re
from functools import lru_cache
from typing import Any, NamedTuple


def _codes(ones: str, zeros: str) -> dict[str, int]:
    return dict.fromkeys(ones.split(), 1) | dict.fromkeys(zeros.split(), 0)


OUTCOMES = _codes(
    "f fail failed failure dead died broken",
    "s susp suspend suspended suspension c censored survived survivor alive running unfailed pass passed runout",
)
TRUTHS = _codes("1 yes y true", "0 no n false")
INITIALS = _codes("t", "f")
# Phrases that are plain in a column of modes or results, though too loose for a column that is converted unasked.
_SURVIVAL = r"(right )?censored.*|suspen(ded|sion)s?\b.*|(still )?(running|working|in service|operating)|run ?outs?"
_SURVIVAL += r"|(no|not|did not|non) ?fail(ed|ure)?|intact|unbroken"

NEARLY_NUMBER = r"[<>~\u2264\u2265]? ?\.?\d[\d.,]* ?(?:[^\W\d]{0,7}|[*%+])"  # such as 120 h, or ~40
# A value such as <0.5, >60 or 73+, in plain digits: what stands before the number, the number, and what after.
MARKED = r"^\s*(<=?|>=?|\u2264|\u2265)?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\+)?\s*$"


class Role(NamedTuple):
    """What a name may call a column: `whole` is all of such a name, and `hint` is found anywhere within one."""

    whole: str
    hint: str


def _role(words: str, around: str = "", hint: str = "") -> Role:
    """A name is whole if it has nothing else but the words `around`."""
    return Role(rf"(({around}) )*({words})( ({around}))*" if around else words, hint or rf"\b({words})\b")


_UNITS, _SPANS = "time|life|hour|hrs|cycle|day|minute|mile|km", "age|weeks|months|years|survival"
AGE = Role(rf"(.* )?(({_UNITS})s?|{_SPANS})( .*)?", rf"{_UNITS}|\b({_SPANS})\b")
LABEL = Role(r"(unit|serial|s ?n|id|specimen|sample|item|part|index|row|obs|no|nr)? ?(id|no|nr|num|number)?", r" id$")
SERIAL = _role("serials?|s ?n|vin|imei", "unit|drive|disk|device|dut|part|id|no|nr|num|number")
UNIT_ID = _role("id|unit|specimen|dut|device|drive|disk|asset|(sample|item) (id|no|nr)", "id|no|nr|num|number")
READOUT = _role(r"read\w*|inspect\w*|check\w*|visit|snapshot|step|stage|point|round|period|week|month|year")

_FAILED = "events?|failed|status|dead|died|broken|f or s"
FAILED = _role(f"{_FAILED}|fail(ures?)?|fail(ed|ure)? (date|on)", "is|flag|indicator|status", rf"\b({_FAILED})\b")
CENSORED = _role(r"cens(or\w*)?|suspen[ds]\w*|surviv(ed|or)|run ?outs?", "is|right|flag|indicator|status")
RUNNING = _role("running|alive|working|in service", "is|still", "^$")
PASSED = _role("pass(ed)?|ok|good", "is|has|test", "^$")
MODE = _role(
    "modes?|causes?|mechanisms?|reasons?|(failure|fault|damage|problem|defect) (type|code|category|class)", "failure|of"
)

FAILURES = "fail(s|ed|ures?)?|events?|deaths|dead|returns|returned"
SURVIVORS = "censored|cens|suspended|suspensions|survivors|survived|running"
_THINGS = f"(units|items|parts|specimens|samples|obs|observations|cases|in state|{FAILURES}|{SURVIVORS})"
_TALLY, _MEASURE = "counts?|cnt|quantity|qty|anzahl|pcs", "freq|frequency|weights?|wt|n|num|number"
# A weight or a frequency is as often a measurement, so alone it is only a hint.
COUNT = Role(
    rf"({_THINGS} )?({_TALLY})( (of )?{_THINGS})?|({_MEASURE}|n[or]) (of )?{_THINGS}|{_THINGS} ({_MEASURE})"
    "|units|failures|events|deaths|suspensions|survivors",
    f"^({_MEASURE})$",
)
REMOVALS = _role(r"remov\w*|withdr\w*", f"{_TALLY}|n|no|num|number|of|{_THINGS}", "remov|withdr")
RANK = Role("ranks?", "^$")

_OF_AGE = f"({_UNITS})s|time|hrs|km|{_SPANS}|at"
ENTRY = _role(r"entry|entered|trunc\w*|tl|(start\w*|initial) age|age (at )?(start|install\w*)", f"{_OF_AGE}|left")
LOWER = _role(r"lower|left|start|begin|from|last inspect\w*|last ok|t ?0", _OF_AGE)
UPPER = _role("upper|right|end|stop|^to$", _OF_AGE)

# What a column that sorts units into groups may be called, and one that is filled in as they leave.
DRAWN = _role(r"(lot|batch|heat|melt|wafer|part|asset)(e?s)?\d*")  # from many, where other groups may be chosen
GROUP = _role(
    rf"{DRAWN.whole}|(rig|site|plant|line|machine|oven|chamber|station|fixture|supplier|vendor|lab|operator|group"
    r"|cohort|vintage|customer|location|model)s?\d*|buil[dt]|made|production|manufactur\w*"
)
# Where the units came from. No label of a stress or a cell is called so, as it may be called "heat" or "batch size".
_TAG = "( (id|no|nr|num|number|code|name))"
SOURCE = _role(rf"(.* )?(((lot|batch|wafer|supplier|vendor)(e?s)?\d*|date ?code){_TAG}?|(heat|melt){_TAG})")
OF_THE_END = _role(r"fail\w*|return\w*|repair\w*|replac\w*|retire\w*|scrap\w*|claims?|results?|outcomes?|life number")

# What a response may be called. A name may hint at both a life and a stress, as "strength_28_days" does.
LIFE = Role(r"t|t ?\d|h|[tc]tf|tbf|n ?f", rf"{AGE.hint}|\b(durations?|lives|sec(ond)?s?|mins?|year|month|week)\b")
USAGE = _role(
    "rev(olution)?s?|starts|operations|actuations|landings|flights|shots|rounds|demands|kilomet(er|re)s|mi|ms"
)
STRESS = _role(
    r"strength|stress|load|force|torque|pressure|volt(age)?s?|current|temp(erature)?|celsius|toughness|concentration"
    r"|dose|[kmg]?pa|[kp]si|k?n|[km]?v|lbf?|kgf?|bar|mm|ppm|ppb"
)


@lru_cache(maxsize=4096)
def spaced(name: str) -> str:
    """A column's name as lower-case words: `nEvents`, `N_EVENTS` and `N. events` are alike."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


@lru_cache(maxsize=4096)
def is_called(name: str, role: Role) -> bool:
    """Whether the whole name says so. A column with no name at all is a saved index."""
    words = spaced(name)
    return bool(re.fullmatch(role.whole, words)) if words else role is LABEL and not name.strip()


@lru_cache(maxsize=4096)
def hints_at(name: str, role: Role) -> bool:
    """Whether any of the name does."""
    return is_called(name, role) or bool(spaced(name) and re.search(role.hint, spaced(name)))


def word_of(level: Any) -> str:
    return str(level).strip().casefold().removesuffix(".0")


def outcome_of(level: Any) -> int | None:
    """1 for a word that means a failure, and 0 for one that means a survivor."""
    return 0 if re.fullmatch(_SURVIVAL, spaced(str(level))) else OUTCOMES.get(word_of(level))
