"""Time schemes for u_τ = L u: Crank-Nicolson and its relatives, as data that every solver runs.

A step is a row of stages. A stage (e, i) is a step of the theta scheme,

    (I − i·Δt·L) u_new = (I + e·Δt·L) u_old,

and so advances by (e + i)·Δt.

| Scheme | Stages | Order | Source |
|---|---|---|---|
| Crank-Nicolson | (½, ½) | 2 | Crank and Nicolson (1947), started as by Rannacher (1984) |
| Implicit Euler | (0, 1) | 1 | |
| Explicit Euler | (1, 0) | 1 | Stable only for short steps |
| TR-BDF2 | (0, γ), (1 − 2γ, γ) | 2 | Bank et al. (1985); for options, Le Floc'h (2014) |
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import count, one_of, require, settle


def theta_step(values: Floats, operator: Any, dt: float, theta: float = 0.5) -> Floats:
    """Take one step of the theta scheme for u_τ = L u.

        (I − θ Δt L) uⁿ⁺¹ = (I + (1 − θ) Δt L) uⁿ

    θ = ½ is Crank-Nicolson and θ = 1 is implicit Euler. `pde.kernels` is the compiled form.

    Args:
        values: uⁿ at the nodes.
        operator: L, as a matrix, sparse or dense. A node whose row is zero keeps its value.
        dt: The step, in years.
        theta: The implicit share of the step.

    Example:
        >>> from scipy.sparse import eye_array
        >>> theta_step(np.ones(2), -eye_array(2), dt=0.1).round(4)  # e^(−0.1) is 0.9048
        array([0.9048, 0.9048])
    """
    from scipy.sparse import csr_array, eye_array  # slow to import, and no price needs them
    from scipy.sparse.linalg import spsolve

    values, operator = np.asarray(values), csr_array(operator)
    message = "values has shape {} and operator {}. Give one value for each row of a square matrix."
    require(operator.shape == values.shape[:1] * 2, message, values.shape, operator.shape)
    known = values + (1 - theta) * dt * (operator @ values)
    return np.asarray(spsolve((eye_array(len(values)) - theta * dt * operator).tocsc(), known))


@dataclass(frozen=True, slots=True)
class Scheme:
    """A time scheme, as a row of theta steps.

    Args:
        name: For tables and legends.
        order: Its order in time.
        stages: (explicit, implicit) shares of a step, which add up to 1.
        damped_steps: After each new kink or jump, so many steps are implicit half steps instead.

    Example:
        >>> Scheme("theta-0.6", order=1, stages=[(0.4, 0.6)], damped_steps=2).stages
        ((0.4, 0.6),)
    """

    name: str
    order: int
    stages: tuple[tuple[float, float], ...]
    damped_steps: int = 0

    def __post_init__(self) -> None:
        stages = tuple((float(explicit), float(implicit)) for explicit, implicit in self.stages)
        total = sum(explicit + implicit for explicit, implicit in stages)
        require(abs(total - 1) < 1e-12, "the stages of {} add up to {:g} steps, not 1.", self.name, total)
        usable = all(
            explicit >= 0 and implicit >= 0 and explicit + implicit > 0 for explicit, implicit in stages
        )
        require(
            usable, "the stages of {} are {}. Each must advance, with no negative share.", self.name, stages
        )
        damped_steps = count("damped_steps", self.damped_steps, most=100, least=0)
        settle(self, stages=stages, order=count("order", self.order, most=4), damped_steps=damped_steps)

    def amplification(self, z: Any) -> Any:
        """R(z), by which one step multiplies an eigenvector of L; z is Δt times its eigenvalue.

        Example:
            >>> CRANK_NICOLSON.amplification(-6.0)  # the equation's own is e^z
            -0.5
        """
        return math.prod((1 + explicit * z) / (1 - implicit * z) for explicit, implicit in self.stages)

    @property
    def stability_limit(self) -> float:
        """The largest −z up to which |R(z)| ≤ 1: 2 for explicit Euler, and infinite if any step is stable."""
        return _stability_limit(self)


@cache
def _stability_limit(scheme: Scheme) -> float:
    sizes = np.geomspace(1e-3, 1e12, 3001)
    (growing,) = np.nonzero(np.abs(scheme.amplification(-sizes)) > 1 + 1e-12)
    if len(growing) == 0:
        return math.inf
    stable, unstable = sizes[growing[0] - 1 : growing[0] + 1].tolist()
    for _ in range(50):
        middle = (stable + unstable) / 2
        if abs(scheme.amplification(-middle)) > 1:
            unstable = middle
        else:
            stable = middle
    return float(stable)


# Crank-Nicolson barely damps the payoff's kink, which would ring in gamma.
CRANK_NICOLSON = Scheme("crank-nicolson", 2, ((0.5, 0.5),), damped_steps=2)
UNDAMPED = Scheme("crank-nicolson-undamped", 2, ((0.5, 0.5),))
IMPLICIT_EULER = Scheme("implicit-euler", 1, ((0.0, 1.0),))
EXPLICIT_EULER = Scheme("explicit-euler", 1, ((1.0, 0.0),))

# The trapezoidal and BDF2 stages multiply out to (1 + (1 − 2γ)Δt·L) / (1 − γΔt·L)², with one matrix.
_GAMMA = 1 - math.sqrt(0.5)
TR_BDF2 = Scheme("tr-bdf2", 2, ((0.0, _GAMMA), (1 - 2 * _GAMMA, _GAMMA)))

STABLE_SCHEMES = (CRANK_NICOLSON, UNDAMPED, TR_BDF2, IMPLICIT_EULER)
SCHEMES = {scheme.name: scheme for scheme in (*STABLE_SCHEMES, EXPLICIT_EULER)}


@dataclass(frozen=True, slots=True)
class AdiScheme(Scheme):
    """A scheme for two dimensions only. `pde.engines.two_factor.schemes` has its weights."""

    stages: tuple[tuple[float, float], ...] = ((0.5, 0.5),)
    damped_steps: int = 2


MODIFIED_CRAIG_SNEYD = AdiScheme("modified-craig-sneyd", 2)
ADI_SCHEMES = {
    scheme.name: scheme
    for scheme in (
        AdiScheme("douglas", 1),  # of second order if there is no mixed term
        AdiScheme("craig-sneyd", 2),
        MODIFIED_CRAIG_SNEYD,
        AdiScheme("hundsdorfer-verwer", 2),
    )
}


def scheme_named(scheme: Any) -> Scheme:
    if isinstance(scheme, Scheme):
        return scheme
    known = SCHEMES | ADI_SCHEMES
    one_of("scheme", scheme, known)
    return known[scheme]
