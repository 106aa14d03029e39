"""The library's names and messages as prose, for a reader who has never seen the code."""

import re
from collections.abc import Iterable

_PEOPLE = {"weibull": "Weibull", "pareto": "Pareto", "lomax": "Lomax", "burr12": "Burr XII"}
_FAMILIES = _PEOPLE | {"loglogistic": "log-logistic", "extreme_value": "smallest extreme value"}
_EXTENSIONS = {"2p": "two-parameter", "3p": "three-parameter", "lfp": "limited-failure"}
_METHODS = {
    "conditional": "conditional",
    "calibrated_lr": "calibrated likelihood-ratio",
    "lr": "likelihood-ratio",
    "bayes": "Bayesian",
    "wald": "Wald",
    "chi2": "chi-square",
    "poisson": "chi-square",
    "binomial": "binomial",
    "kamps": "Kamps",
    "gabler_wolff": "Gabler-Wolff",
}
_FAMILY_NAME = re.compile(
    r"\b(?:(?:weibull|lognormal|exponential|burr12)_(?:2p|3p|lfp)|" + "|".join(_FAMILIES) + r")\b(?!['\"])"
)
_CODE = re.compile(r"\w=|\blc\.|\w\(|(?<!\S)--[a-z]|`")
_ADVICE = re.compile(r"(?:Try|Pass|Give|Use|Declare|Drop|Fit|Add|Name|Make|Write|Look|Check|Compare|To|See|If so)\b")
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z(])")


def family_words(name: str) -> str:
    base, _, extension = name.rpartition("_")
    return f"{_EXTENSIONS[extension]} {family_words(base)}" if extension in _EXTENSIONS else _FAMILIES.get(name, name)


def method_words(name: str) -> str | None:
    """None for one that has no name outside the library."""
    return _METHODS.get(name)


def with_article(words: str) -> str:
    return f"{'an' if words[0] in 'aeiouAEIOU' else 'a'} {words}"


def joined(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def plain(message: str) -> list[str]:
    """Its sentences, less those that hold code or tell the analyst what to do. They may be none."""
    message = _FAMILY_NAME.sub(lambda found: family_words(found[0]), message)
    message = re.sub(rf"'({'|'.join(_METHODS)})'", lambda found: _METHODS[found[1]], message)
    first, *others = _SENTENCE_END.split(message)
    if code := _CODE.search(first):  # the others would lack their subject, but a clause before the code may stand
        clause = re.match(r"(.{25,})[:;] ", first[: code.start()])
        return [f"{clause[1]}."] if clause else []
    return [first, *(each for each in others if not (_CODE.search(each) or _ADVICE.match(each)))]
