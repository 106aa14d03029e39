"""Published life tests, each with its columns, units and credit.

Examples
--------
>>> import lifecensor as lc
>>> lc.datasets.load("insulating_fluid_progressive").columns
['time', 'removed']
"""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from .errors import DataError, unknown
from .model import CensoredFit
from .schemes import MultiplyTypeII, Progressive, Scheme, TypeI, TypeII

__all__ = ["catalog", "example", "info", "load"]


@dataclass(frozen=True)
class _Entry:
    description: str
    units: str
    credit: str
    family: str
    scheme: Scheme | None = None
    formula: str | None = None
    covariates: dict[str, str] = field(default_factory=dict)


_COLUMNS = {
    "time": "the unit's age when it failed or was last seen running",
    "status": "1 for a failure, 0 for a survivor",
    "rank": "the failure's place among all failures, from 1",
    "removed": "the survivors withdrawn at this failure",
    "lower": "the last age at which the units were seen sound, or 0",
    "upper": "the age at which they were found failed; null for survivors",
    "count": "the units in this row",
}
_CELSIUS = {"celsius": "the temperature, in degrees Celsius"}
_WU = "Wu Jong-Wuu (2005)"
_ENTRIES = {
    "insulating_fluid": _Entry(
        "Breakdown of an insulating fluid at 26, 30, 34 and 38 kV; complete",
        "minutes",
        "Nelson; as ifluid in R's survival",
        "weibull",
        formula="time ~ log(kv)",
        covariates={"kv": "the voltage, in kilovolts"},
    ),
    "insulating_fluid_progressive": _Entry(
        "8 breakdowns among the 19 specimens at 34 kV, with survivors withdrawn on the way",
        "minutes",
        "Viveros and Balakrishnan (1994), from Nelson's data",
        "weibull",
        Progressive("removed"),
    ),
    "insulating_fluid_gaps": _Entry(
        "The 19 specimens at 34 kV, with seven ranks hidden for illustration",
        "minutes",
        "Nelson",
        "weibull",
        MultiplyTypeII(19, "rank"),
    ),
    "motorettes": _Entry(
        "Insulation life at four temperatures, each test stopped at a set time",
        "hours",
        "Nelson and Hahn (1972); as imotor in R's survival",
        "lognormal",
        TypeI(by="celsius"),
        "Surv(time, status) ~ arrhenius(celsius)",
        _CELSIUS,
    ),
    "capacitors": _Entry(
        "Glass capacitors in 8 cells of 8, each stopped at its fourth failure",
        "hours",
        "Zelen (1959); as capacitor in R's survival",
        "weibull",
        TypeII(by=["celsius", "volts"]),
        "Surv(time, status) ~ celsius + volts",
        _CELSIUS | {"volts": "the voltage, in volts"},
    ),
    "engine_fans": _Entry(
        "Service of 70 generator fans; right-censored", "hours", "Nelson (1982); as genfan in R's survival", "weibull"
    ),
    "part_cracks": _Entry(
        "Cracking of 167 parts over eight inspections", "days", "Nelson (1982); as cracks in R's survival", "weibull"
    ),
    "turbine_wheels": _Entry(
        "432 turbine wheels, each inspected once for cracks",
        "hundreds of hours",
        "Nelson (1982); as turbine in R's survival",
        "lognormal",
    ),
    "personnel_carriers": _Entry(
        "Failure of 19 military vehicles; complete", "miles", "Grubbs (1971)", "exponential_2p"
    ),
    "pareto_progressive": _Entry(
        "Failures 3 to 15 of 20 units, with survivors withdrawn on the way",
        "not stated",
        "Wu Shu-Fei (2006), who credits Nigm and others (2003)",
        "pareto",
        Progressive("removed", unobserved=2),
    ),
    "burr_small": _Entry("12 values simulated at c = 0.8, k = 1", "none", _WU, "burr12", MultiplyTypeII(12, "rank")),
    "burr_large": _Entry("24 values simulated at c = 1.4, k = 1", "none", _WU, "burr12", MultiplyTypeII(24, "rank")),
}


def _entry(name: str) -> _Entry:
    if not isinstance(name, str) or name not in _ENTRIES:
        raise DataError(unknown("data set", name, _ENTRIES))
    return _ENTRIES[name]


def _path(name: str) -> Path:
    _entry(name)
    package = Path(__file__).parent
    # The build copies the project's datasets folder into the package; a checkout has only the original.
    folder = package / "_bundled" if (package / "_bundled").is_dir() else package.parent / "datasets"
    return folder / f"{name}.csv"


def load(name: str) -> pl.DataFrame:
    """A data set, as a Polars frame.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.datasets.load("engine_fans").shape
    (70, 2)
    """
    return pl.read_csv(_path(name).read_bytes())


def info(name: str) -> dict[str, object]:
    """A data set's description, columns, units of time and credit, and its usual family, scheme and formula.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.datasets.info("personnel_carriers")["credit"]
    'Grubbs (1971)'
    """
    entry = dict(vars(_entry(name)))
    meanings = _COLUMNS | entry.pop("covariates")
    return {"name": name, **entry, "columns": {column: meanings[column] for column in load(name).columns}}


def catalog() -> pl.DataFrame:
    """Every data set's ``name``, ``description``, ``units``, usual ``family`` and ``credit``.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.datasets.catalog().height
    12
    """
    columns = ("description", "units", "family", "credit")
    return pl.DataFrame([{"name": name, **{c: getattr(entry, c) for c in columns}} for name, entry in _ENTRIES.items()])


def example(name: str) -> CensoredFit:
    """A data set, declared with its plan and its usual family and formula.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.datasets.example("motorettes").fit().nobs
    40
    """
    entry = _entry(name)
    return CensoredFit(load(name), entry.formula, scheme=entry.scheme, family=entry.family)
