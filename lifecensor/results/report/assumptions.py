"""Everything that the leading bound assumes, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...data.design import Design
from ...data.expressions import parse_call
from ...data.formula import pieces_of
from ...engine import needs
from ...families import FAMILIES
from ...families.priors import Prior
from ..conditions import lots_of, needs_conditions
from ..fit import Fit
from ..lot_words import how_lots_differ, whose_by_default
from ..varying import EXPOSURE_ASSUMPTION
from .answer import Row
from .data import own_mode
from .prose import family_words, joined, method_words, with_article

_PARAMETERS = {"loc": "location", "Intercept": "intercept", "fraction": "fraction that can fail"}


def assumptions(fits: Mapping[Any, Fit], is_fleet: bool = False, has_duty: bool = False) -> list[str]:
    """A sentence for each. `has_duty` is whether the stress varies in use."""
    first, by_model = next(iter(fits.values())), dict[str, list[str]]()
    for mode, fit in fits.items():
        model = " ".join(filter(None, [_distribution(fit), _law(fit), how_lots_differ(fit), _priors(fit)]))
        by_model.setdefault(model, []).append(str(mode))
    said = [words if None in fits else f"For {joined(modes)}: {words}" for words, modes in by_model.items()]
    said += [EXPOSURE_ASSUMPTION] if has_duty or first.prepared.stresses else []
    alike = "alike at each condition" if needs_conditions(first) else "alike"
    which = f"Within each {lots.column}, the units" if (lots := lots_of(first)) else "The units"
    said += [whose_by_default(first)] if lots and not is_fleet else []
    units = f"{which} are independent, {alike}, and like those in use."
    if is_fleet:
        units = f"{which} are independent and {alike}. No failure went unrecorded while a unit was watched, and "
        units += "none was taken out because it was about to fail."
    elif first.sample.survivors:
        units += " None left the test because it was about to fail."
    if len(fits) > 1:
        effects = f", and so are a {lots.column}'s effects on them" if lots else ""
        return [*said, f"{units} The modes are independent{effects}."]
    mode = own_mode(first.prepared) if None in fits else None
    return [*said, units if mode is None else f"{units} The only mode of failure is {mode}."]


def exactness(rows: Sequence[Row]) -> str:
    """Of the limits in these rows."""
    methods = {row.values["method"] for row in rows}
    name = method_words(next(iter(methods))) if len(methods) == 1 else None
    limits = "The limits" if name is None else f"The {name} limits"
    if methods == {"bayes"}:
        return f"{limits} then hold on average over the prior, and are approximate."
    if all(row.values["exact"] for row in rows):
        return f"{limits} are then exact at this sample size."
    return f"{limits} are then approximate" + ", and err on the safe side" * (methods == {"poisson"}) + "."


def _distribution(fit: Fit) -> str:
    spec, design = fit.spec, fit.prepared.design
    words = f"{fit.timebase.measure or 'Life'} has {with_article(family_words(spec.family.name))} distribution"
    if lots := lots_of(fit):
        words = f"Within each {lots.column}, {words if fit.timebase.measure else words[0].lower() + words[1:]}"
    if needs.CONSTANT_HAZARD.is_met(fit.problem) and fit.timebase.measure is None:
        words += ", so the failure rate is constant"
    slopes = set(spec.columns) - {"Intercept"}
    known = [known_value(fit, name, value) for name, value in spec.without_lots.fixed if name not in slopes]
    parts = [f"a known {joined(known)}"] if known else []
    spread = "shape" if _has_shape(fit) else "spread"
    if design is not None and (design.strata or design.spread):
        varying = [
            *(design.strata.values if design.strata else ()),
            *_variables(design.spread.terms if design.spread else ()),
        ]
        parts += [f"a {spread} that depends on {joined(dict.fromkeys(varying))}"] if varying else []
    elif spec.columns and len(spec.family.parameters) > 1:
        is_known = not {"sigma", "shape"}.isdisjoint(dict(spec.fixed))
        everywhere = "at all conditions" if needs_conditions(fit) else "in all of them"
        parts.append(f"the same {everywhere}" if is_known else f"one {spread} {everywhere}")
    return f"{words}, with {', '.join(parts)}." if parts else f"{words}."


def _priors(fit: Fit) -> str:
    def name(prior: Prior) -> str:
        own = prior.parameter.name
        if own.startswith("arrhenius(") and own.endswith(")") and ":" not in own:
            return "activation energy in eV"
        if own.startswith("sd["):
            return f"standard deviation between the levels of {own[3:-1]}"
        is_slope = own in fit.spec.coefficients and own not in _PARAMETERS
        return f"coefficient of {own}" if is_slope else _PARAMETERS.get(own, own)

    return " ".join(f"The prior on the {name(prior)} is {prior.words}." for prior in fit.spec.priors)


def _has_shape(fit: Fit) -> bool:
    return any(each.name == "shape" for each in FAMILIES[fit.spec.family.name].parameters)


def known_value(fit: Fit, name: str, value: float) -> str:
    """With covariates a shape is kept as sigma."""
    if fit.spec.columns and _has_shape(fit) and name.startswith("sigma"):
        name, value = name.replace("sigma", "shape", 1), 1 / value
    if name.startswith("spread:"):
        return f"coefficient of {value:.6g} in the spread"
    is_time = not fit.spec.columns and name in ("scale", "loc")
    number = fit.timebase.words(f"{value:,.6g}") if is_time else f"{value:.6g}"
    name, _, level = name.removesuffix("]").partition("[")
    return f"{_PARAMETERS.get(name, name)} of {number}" + f" for {level}" * bool(level)


def _variables(terms: Any) -> list[str]:
    return list(dict.fromkeys(name for piece in pieces_of(terms) for name in piece.variables))


def _law(fit: Fit) -> str:
    """How the covariates act."""
    if not fit.spec.columns:
        return ""
    if (design := fit.prepared.design) is None:
        return "It follows the terms that the appendix lists."
    terms = [_term(fit, design, term) for term in design.model_spec.formula if _variables([term])]
    through_zero = " The law has no intercept." * ("Intercept" not in fit.spec.columns and not design.levels)
    listed = ", and ".join(filter(None, [", ".join(terms[:-1]), *terms[-1:]]))
    return f"It follows {listed}.{through_zero}" if terms else ""


def _term(fit: Fit, design: Design, term: Any) -> str:
    names, fixed = _variables([term]), dict(fit.spec.fixed)
    columns = [design.columns[place] for place in design.model_spec.term_indices[term]]
    piece, of = next(iter(pieces_of([term]))), joined(names)
    function, arguments = (not piece.is_name and parse_call(piece.text)) or ("", ())
    is_plain = bool(arguments) and arguments[0].is_name and fit.spec.family.log_axis
    coefficient, unit = "coefficient", ""
    if len(term.factors) > 1:
        law = f"an interaction of {of}"
    elif function == "offset":
        return f"a known effect of {of}, which the appendix gives"
    elif all(map(design.is_factor, names)) and (piece.is_name or function == "C"):
        law = f"a separate level for each {of}"
    elif function == "arrhenius" and is_plain:
        law, coefficient, unit = f"an Arrhenius law in {of}", "activation energy", " eV"
    elif function in ("log", "np.log") and is_plain:
        law, coefficient = f"a power law in {of}", "exponent"
    elif piece.is_name:
        law = f"{'an exponential law' if fit.spec.family.log_axis else 'a straight line'} in {of}"
    else:
        law = f"a function of {of} that the appendix gives"
    if known := [f"{fixed[name]:.6g}{unit}" for name in columns if name in fixed]:
        return f"{law} with a known {coefficient} of {joined(known)}"
    if coefficient != "coefficient" and any(prior.parameter.name == columns[0] for prior in fit.spec.priors):
        source = "the data and its prior" if fit.sample.failures[0] else "its prior"
        return f"{law} whose {coefficient} comes from {source}, with a median of {fit.params[columns[0]]:.3g}{unit}"
    if coefficient != "coefficient":
        return f"{law} with an estimated {coefficient} of {fit.params[columns[0]]:.3g}{unit}"
    return law
