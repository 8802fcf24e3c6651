"""The calls that run convergence studies."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from grids.support.columns import field_names
from grids.support.errors import one_of, require
from nicolson.result import InexactWarning
from nicolson.studies.comparison import Comparison
from nicolson.studies.study import Study
from pde.contracts import Contract
from pde.engines.plain.exercise_methods import EXERCISE_METHODS
from pde.equations import Equation, Equation2D, System
from pde.market import Market
from pde.models import Model
from pde.pricing.batch import single_batch
from pde.schemes import ADI_SCHEMES, STABLE_SCHEMES, Scheme, scheme_named
from validation.convergence import (
    SWITCHES,
    Quantity,
    Recipe,
    Subject,
    equation_subject,
    measured,
    option_subject,
    plane_subject,
    run_study,
)

Options = Mapping[str, Any]

_BY_NAME = "an {} takes no model or market. Give the rest by name, as in {} or, to compare, variants=[...]."


def convergence(
    contract: Contract | Equation | System | Equation2D,
    model: Model | None = None,
    market: Market | None = None,
    *,
    at: float | tuple[float, float] | None = None,
    exact: Sequence[float] | None = None,
    of: str = "value",
    norm: str | None = None,
    over: Any = None,
    reference: Any = None,
    **options: Any,
) -> Study:
    """Solve on finer and finer grids, and measure the order at which the error falls.

    Give an option's contract, model and market; or an `Equation` or `Equation2D` with the point `at`, and
    `exact=(u, u_x, u_xx)` there if you know them. These say what is measured:

    of          "value", or "boundary" for today's critical spot
    norm        "max" or "l2": the error over a range, and not at one point
    over        that range: of spots or x, or of a boundary's times
    reference   a number, or a function on that range, to measure the error from

    The other options say how to solve:

    scheme      a name or a `Scheme`; by default the solver's own
    refine      "both" (the default), "space" or "time"; under two factors also "spots" or "velocities"
    levels      how many grids
    nodes, steps, velocities      those of the first grid
    smoothing, damping, grading   True by default; see `Grid`
    extrapolation                 False by default; if True, each level's figures are extrapolated
    mesh, domain, exercise_method   see `Grid`

    Example:
        >>> import nicolson as nc
        >>> study = nc.convergence(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05), levels=4)
        >>> round(study.order, 1)
        2.0
    """
    recipe = _recipe(options)
    quantity = Quantity(of=of, norm=norm, over=over, reference=reference)
    return _studies(_subject(contract, model, market, at, exact), {"": recipe}, quantity, exact)[""]


def compare(
    contract: Contract | Equation | System | Equation2D,
    model: Model | None = None,
    market: Market | None = None,
    variants: str | Sequence[Scheme | str] | Mapping[str, Options] = "schemes",
    *,
    at: float | tuple[float, float] | None = None,
    exact: Sequence[float] | None = None,
    of: str = "value",
    norm: str | None = None,
    over: Any = None,
    reference: Any = None,
    **options: Any,
) -> Comparison:
    """Several studies of one problem, side by side.

    Args:
        contract, model, market, at, exact, of, norm, over, reference, options: As for `convergence`.
        variants: "schemes" for the stable built-in ones, "exercise" for the six exercise methods, a list of
            schemes or of methods, "switches" to turn smoothing, damping, grading and extrapolation off one
            at a time, or {label: options} for any others.

    Example:
        >>> import nicolson as nc
        >>> schemes = nc.compare(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05), levels=4)
        >>> round(schemes["tr-bdf2"].order), round(schemes["implicit-euler"].order)
        (2, 1)
    """
    has_mixed_term = isinstance(contract, Equation2D) or getattr(model, "factor", None) not in (
        None,
        "velocity",
    )
    if isinstance(variants, str) and variants == "schemes" and has_mixed_term:
        variants = list(ADI_SCHEMES)
    if (
        isinstance(variants, str)
        and variants == "exercise"
        and (isinstance(contract, Equation2D) or getattr(model, "factor", None))
    ):
        variants = ["policy-iteration", "splitting", "projection"]
    recipes = {}
    for label, own in _variants(variants).items():
        twice = sorted(own.keys() & options.keys())
        require(not twice, "{} is set by the variants, and again for all of them. Drop one.", *twice[:1])
        recipes[label] = _recipe({**options, **own})
    quantity = Quantity(of=of, norm=norm, over=over, reference=reference)
    return Comparison(_studies(_subject(contract, model, market, at, exact), recipes, quantity, exact))


def _studies(
    subject: Subject, recipes: dict[str, Recipe], quantity: Quantity, exact: Any
) -> dict[str, Study]:
    require(exact is None or quantity.reference is None, "exact and reference are both given. Drop one.")
    domain = next(iter(recipes.values())).domain
    if quantity.over is not None and domain and all(each.domain == domain for each in recipes.values()):
        # The limit must cover the range too, which the solver's own domain may not.
        subject = replace(subject, first=replace(subject.first, domain=domain))
    subject, quantity = measured(subject, quantity)
    finer_limit = any(recipe.extrapolation for recipe in recipes.values())  # one limit judges them all
    studies = {}
    for label, recipe in recipes.items():
        record = run_study(subject, recipe, finer_limit, quantity)
        if record.warning:
            warnings.warn(record.warning, InexactWarning, stacklevel=3)
        studies[label] = Study(record)
    return studies


def _subject(contract: Any, model: Any, market: Any, at: Any, exact: Any) -> Subject:
    if isinstance(contract, Equation | System):
        require(model is None and market is None, _BY_NAME, "Equation", "at=x")
        require(at is not None, "at is missing. Give the x at which to study the solution, as in at=0.5.")
        return equation_subject(contract, at, exact)
    if isinstance(contract, Equation2D):
        require(model is None and market is None, _BY_NAME, "Equation2D", "at=(x, y)")
        return plane_subject(contract, at, exact)
    require(at is None and exact is None, "at and exact are for an Equation. An option needs neither.")
    return option_subject(single_batch(contract, model, market))


def _recipe(options: Options) -> Recipe:
    for name in options:
        one_of("an option", name, (*field_names(Recipe), *field_names(Quantity)))
        require(name in field_names(Recipe), "{} is for all the variants alike. Give it to compare.", name)
    return Recipe(**options)


def _variants(variants: Any) -> Mapping[str, Options]:
    if isinstance(variants, str):
        one_of("variants", variants, ("schemes", "exercise", "switches"))
        if variants == "switches":
            all_on = dict.fromkeys(SWITCHES, True)
            return {"all on": all_on, **{f"no {name}": all_on | {name: False} for name in SWITCHES}}
        variants = STABLE_SCHEMES if variants == "schemes" else list(EXERCISE_METHODS)
    mend = (
        "variants is {!r}. Give 'schemes', 'exercise', 'switches', a list of schemes, or {{label: options}}."
    )
    require(isinstance(variants, Mapping | Sequence) and len(variants) > 0, mend, variants)
    if isinstance(variants, Mapping):
        require(all(isinstance(own, Mapping) for own in variants.values()), mend, variants)
        return variants
    if all(isinstance(name, str) and name in EXERCISE_METHODS for name in variants):
        return {name: {"exercise_method": name} for name in variants}
    named = {scheme.name: {"scheme": scheme} for scheme in map(scheme_named, variants)}
    require(len(named) == len(variants), "two of the schemes have one name. Give each its own.")
    return named
