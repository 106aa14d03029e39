"""Exact intervals and predictions for small, censored life tests.

The names in `__all__`, and the objects that they return, are the whole public interface.

Examples
--------
>>> import lifecensor as lc
>>> data = lc.datasets.load("insulating_fluid_progressive")
>>> res = lc.CensoredFit(data, scheme=lc.Progressive("removed"), family="weibull").fit()
>>> res.quantile(0.1, side="lower")["exact"][0]
True
"""

from . import datasets, planning
from .data.profiles import Profile
from .data.reading import read
from .errors import DataError, LifecensorError, LifecensorWarning, MethodError, NoEstimateError
from .estimators.aue import aue_moments
from .field import ages, lives, warranty
from .groups import fit_each
from .model import CensoredFit
from .modes import FailureModes, ModeResults
from .ranking import compare_families
from .results.no_family.estimate import KaplanMeier, kaplan_meier
from .results.region import Region
from .results.results import Results
from .results.verdict import Verdict
from .schemes import (
    BinomialRemovals,
    DoublyTypeII,
    Hybrid,
    Inspections,
    MultiplyTypeII,
    Progressive,
    Scheme,
    TypeI,
    TypeII,
    UniformRemovals,
)
from .simulation.simulate import simulate
from .simulation.study import Study, study
from .two_samples import ordered_locations
from .version import __version__ as __version__

__all__ = [
    "BinomialRemovals",
    "CensoredFit",
    "DataError",
    "DoublyTypeII",
    "FailureModes",
    "Hybrid",
    "Inspections",
    "KaplanMeier",
    "LifecensorError",
    "LifecensorWarning",
    "MethodError",
    "ModeResults",
    "MultiplyTypeII",
    "NoEstimateError",
    "Profile",
    "Progressive",
    "Region",
    "Results",
    "Scheme",
    "Study",
    "TypeI",
    "TypeII",
    "UniformRemovals",
    "Verdict",
    "ages",
    "aue_moments",
    "compare_families",
    "datasets",
    "fit_each",
    "kaplan_meier",
    "lives",
    "ordered_locations",
    "planning",
    "read",
    "simulate",
    "study",
    "warranty",
]
