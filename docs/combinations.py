"""The manual's table of which features combine. Each cell is found by declaring such a model."""

import warnings

import lifecensor as lc

FAMILIES = {
    "Weibull, lognormal, log-logistic": "weibull lognormal loglogistic",
    "Extreme value, normal, logistic": "extreme_value normal logistic",
    "`exponential`": "exponential",
    "`gamma`, `lomax`, `burr12_3p`": "gamma lomax burr12_3p",
    "`burr12`": "burr12",
    "`_lfp`": "weibull_lfp lognormal_lfp",
    "`_3p`": "weibull_3p lognormal_3p",
    "`pareto`, `exponential_2p`": "pareto exponential_2p",
}
FEATURES = {
    "terms": "Covariates, `offset()`",
    "strata": "`strata()`",
    "spread": "`spread()`",
    "lots": "`random()`",
    "profile": "`profile=`",
    "entry": "Late entry",
    "intervals": "Intervals",
    "modes": "Failure modes",
    "scheme": "`scheme=`",
}
# The reason for each refusal, and the rows and columns in which it holds.
REASONS = {
    "It has no sigma. The exponential's spread is fixed, and the others' shape moves the life as well as its spread": (
        ["`exponential`", "`gamma`, `lomax`, `burr12_3p`"],
        ["strata", "spread"],
    ),
    "It has no scale for a covariate to move. Fit `burr12_3p`": (
        ["`burr12`"],
        ["terms", "strata", "spread", "lots", "profile"],
    ),
    "At a threshold the likelihood has no smooth peak. Each coefficient, or the whole unit's life, would rest on a few "
    "first failures, and no limits would hold": (
        ["`_3p`", "`pareto`, `exponential_2p`"],
        ["terms", "strata", "spread", "lots", "profile", "modes"],
    ),
    "Units that entered late say next to nothing of such a threshold. It works if that is given in `fixed=`": (
        ["`pareto`, `exponential_2p`"],
        ["entry"],
    ),
    "A lot's effect moves a location, and its limits are worked out only for the location-scale families": (
        ["`gamma`, `lomax`, `burr12_3p`", "`_lfp`"],
        ["lots"],
    ),
    "A scheme puts all of its units on test new": ([FEATURES["entry"]], ["scheme"]),
    "A scheme counts the failures of every mode, so it fixes nothing about any one of them. List every unit instead": (
        [FEATURES["modes"]],
        ["scheme"],
    ),
    "A stress that varies speeds up a unit's clock, and in these families a covariate adds to the life instead": (
        ["Extreme value, normal, logistic"],
        ["profile"],
    ),
    "The limits with lots are worked out only for steady stresses. Give the lots as a covariate": (
        [FEATURES["lots"]],
        ["profile"],
    ),
}


def is_accepted(family, *features):
    data = {
        "lower": [2.0, 4, 6, 2, 4, 6] * 2,
        "upper": [4.0, 6, None, 4, 6, None] * 2,
        "entry": [1.0] * 12,
        "x": [0.0, 1] * 6,
        "w": [0.0] * 6 + [1.0] * 6,
        "lot": [0, 0, 1, 1, 2, 2] * 2,
        "mode": ["a", "b", None, "b", "a", None] * 2,
    }
    if "intervals" not in features:
        data["upper"] = [
            None if upper is None else lower for lower, upper in zip(*list(data.values())[:2], strict=True)
        ]
    terms = {"terms": "x + offset(w)", "strata": "strata(x)", "spread": "spread(w)", "lots": "random(lot)"}
    terms["profile"] = "v"
    right = " + ".join(["1", *(terms[each] for each in features if each in terms)])
    options = {"family": family}
    if "profile" in features:
        options["profile"] = lc.Profile({"start": [0, 3], "v": [1.0, 2.0]})
    if "scheme" in features:
        options["scheme"] = lc.Inspections([2, 4, 6]) if "intervals" in features else lc.TypeI(6)
    declare = lc.FailureModes if "modes" in features else lc.CensoredFit
    try:
        with warnings.catch_warnings(action="ignore"):
            declare(data, f"Interval(lower, upper{', entry' * ('entry' in features)}) ~ {right}", **options)
    except lc.LifecensorError:
        return False
    except TypeError:
        if {"modes", "scheme"} <= set(features):  # `FailureModes` has no such argument
            return False
        raise
    return True


def rows():
    """Each row's label, and whether each feature is accepted there. A pair of features stands only once."""
    for label, names in FAMILIES.items():
        first, *others = ({each: is_accepted(name, each) for each in FEATURES} for name in names.split())
        assert all(other == first for other in others), f"{label} no longer take the same features"
        yield label, first
    for place, (feature, label) in enumerate(list(FEATURES.items())[:-1]):
        yield label, {other: is_accepted("weibull", feature, other) for other in list(FEATURES)[place + 1 :]}


def cell(label, feature, accepted):
    notes = [i for i, (labels, features) in enumerate(REASONS.values(), 1) if label in labels and feature in features]
    assert accepted is None or len(notes) == (not accepted), f"{label} with {feature}: is its reason still right?"
    return "" if accepted is None else "yes" if accepted else f"no ({notes[0]})"


def table():
    """The header, the rows, and the numbered reasons."""
    body = [[label, *(cell(label, each, found.get(each)) for each in FEATURES)] for label, found in rows()]
    return ["", *FEATURES.values()], body, "\n".join(f"{i}. {reason}." for i, reason in enumerate(REASONS, 1))
