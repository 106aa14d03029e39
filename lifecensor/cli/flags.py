"""What several commands read from their flags."""

import argparse
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from ..errors import MethodError, listing
from ..families import FAMILIES

Commands = Any  # what `add_subparsers` gives, whose class argparse keeps private


class _Once(argparse.Action):
    """Store a flag's value. argparse would let a second one replace the first in silence."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        value = self.const if self.nargs == 0 else values
        flag, first = vars(namespace).setdefault("first_given", {}).setdefault(self.dest, (option_string, value))
        if first is not value and first != value:
            twice = f"{flag} is given twice, with different values" if flag == option_string else ""
            raise MethodError(f"{twice or f'{flag} and {option_string} contradict each other'}.", advice="Give one.")
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    """Its flags take one value, unless they are declared to append."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.register("action", None, _Once)


def examples(*lines: str, after: str = "") -> dict[str, Any]:
    """The arguments of a parser whose help ends with these calls, and then with `after`."""
    epilog = "\n  lifecensor ".join(["examples:", *lines]) + f"\n\n{after}" * bool(after)
    return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter}


def given(args: argparse.Namespace, names: str) -> dict[str, Any]:
    return {name: value for name in names.split() if (value := getattr(args, name)) is not None}


def check_needs(args: argparse.Namespace, needed: str, *flags: str, spelt: str = "") -> None:
    """Refuse any of these flags without the one that they serve."""
    if getattr(args, needed) is None and (idle := given(args, " ".join(flags))):
        raise MethodError(f"--{next(iter(idle)).replace('_', '-')} needs {spelt or f'--{needed}'}.")


def alpha_of(confidence: str) -> float:
    """In decimals, so that 99.9 is the very alpha that 0.001 is."""
    try:
        number = Decimal(confidence.strip().removesuffix("%"))
    except InvalidOperation:
        number = Decimal("nan")
    if not (number.is_finite() and 0 < number < 100):
        raise argparse.ArgumentTypeError(f"write a percentage above 0 and below 100, such as 60, not {confidence!r}")
    is_share = "%" not in confidence and number <= 1
    if is_share and not 0.5 <= number < 1:
        raise argparse.ArgumentTypeError(
            f"{confidence} may be a share, a percentage or an alpha. Write a percentage with its sign, such as 95%"
        )
    return float(1 - (number if is_share else number / 100))


def number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.rpartition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


BY_NAME: dict[str, Any] = {"metavar": "NAME=VALUE", "type": assignment, "action": "append"}  # for `assigned`


def assigned(assignments: Iterable[tuple[str, str]], flag: str) -> dict[str, Any]:
    """The values of a flag that is given once for each name."""
    values: dict[str, Any] = {}
    for name, text in assignments:
        value = number_or_column(text)
        if values.setdefault(name, value) is not value and values[name] != value:
            raise MethodError(f"{flag} gives {name} twice, with different values.", advice="Give one.")
    return values


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise MethodError(f"{flag} must be numbers with commas between, such as 100,200,300, not {text!r}.") from None


def add_family(group: Any) -> None:
    group.add_argument("--family", default="weibull", help=f"{listing(FAMILIES, 20)} (default: weibull)")


def add_output(parser: argparse.ArgumentParser, has_alpha: bool = True, has_plot: bool = True) -> None:
    output = parser.add_argument_group("the output")
    if has_alpha:
        output.add_argument("--alpha", type=float, default=0.05, help="1 minus the confidence level (default: 0.05)")
        output.add_argument(
            "--confidence", metavar="PERCENT", dest="alpha", type=alpha_of, help="that level itself, such as 60 or 90"
        )
    output.add_argument("--json", action="store_true", help="print JSON instead of text")
    if has_plot:
        output.add_argument("--plot", metavar="FILE", help="save a plot, as .png, .svg or .pdf")
