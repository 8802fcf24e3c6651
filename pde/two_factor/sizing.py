"""How far a row's grids reach, and how fine the first of them is."""

import math
from functools import partial

import numpy as np

from grids.columns import Floats
from pde.job import Job
from pde.two_factor.layout import Layout, lay_out
from pde.two_factor.motion import Motion
from pde.two_factor.plan import FreeBoundaryPlan, TwoFactorPlan
from pde.two_factor.terms import Terms

MOST_FIRST_NODES = 250  # so that the three levels of an error estimate always fit


def plan_grids(job: Job, tol: float) -> TwoFactorPlan:
    motion, terms, spot = Motion.of(job), Terms.of(job), float(job.market.spot)
    stake = _stake(motion, terms, spot)
    reach = min(max(1 + math.sqrt(2 * math.log1p(stake / tol)), 5.5), 8.0)
    layout = lay_out(motion, terms, spot, reach)
    # The first term is for the cut-off tails, the second for rounding in a matrix of size 1/τ.
    noise = stake * (math.exp(-((reach - 0.25) ** 2) / 2) + 1e-14 * (100 + terms.expiry / motion.tau))
    irregular = terms.stops_often or terms.exercises_at_a_wall
    kind = partial(FreeBoundaryPlan, job=job) if irregular else TwoFactorPlan
    return kind(
        layout=layout,
        terms=terms,
        nodes=_first_nodes(layout, terms),
        velocities=_first_velocities(motion, terms),
        steps=_first_steps(layout, motion, terms),
        probes=_probes(layout, motion, terms, spot),
        noise=noise,
    )


def _stake(motion: Motion, terms: Terms, spot: float) -> float:
    """About how much the value differs from one path to another."""
    deviation = motion.deviation(terms.expiry)
    jumps = terms.is_digital or bool(terms.barriers)
    at_spot = abs(terms.constant + terms.slope * spot)
    return abs(terms.slope) * spot * deviation + terms.rebate + (at_spot if jumps else 0.0)


def _first_nodes(layout: Layout, terms: Terms) -> int:
    """More for each crowd. An American has several, and gains more from velocities."""
    length = layout.domain.across(40).pinned().length()[0]
    nodes = max(32, 10 + (2.8 if terms.american else 4.5) * length) * _difficulty(layout)
    return min(round(nodes), MOST_FIRST_NODES)


def _first_velocities(motion: Motion, terms: Terms) -> int:
    velocities = 16 if terms.stops_early else 14
    return round(velocities * _sharpness(motion, terms) ** 0.5)


def _first_steps(layout: Layout, motion: Motion, terms: Terms) -> tuple[int, ...]:
    shares = terms.spans / terms.expiry
    total = 6 * _sharpness(motion, terms)
    if terms.american:
        total = 16 if layout.moving else 8
    total *= _difficulty(layout)
    least = 3 if len(shares) <= 3 else 2 if len(shares) <= 30 else 1
    least *= 3 if terms.exercises_at_a_wall else 1
    return tuple(max(least, round(total * share)) for share in shares)


def _sharpness(motion: Motion, terms: Terms) -> float:
    """The longer V lasts, the narrower a front stays beside the distance that V carries it."""
    return min(1 + 0.8 * math.log1p(motion.tau / terms.expiry), 3.2 if motion.averaged else 1.4)


def _difficulty(layout: Layout) -> float:
    """A front that travels far, or a spot that changes many times over, needs a finer start."""
    return min(max(1.0, layout.travel / 2, layout.deviation) ** 0.5, 4.0)


def _probes(layout: Layout, motion: Motion, terms: Terms, spot: float) -> Floats:
    """Distances from the log spot: short of the barriers, and shorter if a date comes soon."""
    scale = math.sqrt(layout.deviation * motion.deviation(terms.dates[1].time))
    # A coarse mesh smears a front that travels far, and the probes must reach past the smear.
    probes = scale * max(1.0, layout.travel / 20) * np.array([-0.7, -0.3, 0.3, 0.7])
    if terms.is_beyond(spot):
        return probes
    return np.log(np.clip(np.exp(probes), math.sqrt(terms.floor / spot), math.sqrt(terms.ceiling / spot)))
