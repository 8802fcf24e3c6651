"""A `PathOption` under Black and Scholes, by quadrature from date to date. No equation is differenced.

    V(t⁺, x, state) = e^(−r·Δt) ∫ V(t′⁻, y, state)·n(y; x + (r − q − ½σ²)·Δt, σ²·Δt) dy,      x = ln S

The left side is smooth, and is kept as a spline in x, and as Chebyshev's polynomial in a state that is not
listed. The integrand's kinks and jumps are never looked for: Lobatto's rule halves each panel until it agrees
with itself (Gander and Gautschi, BIT 40, 2000).
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from scipy.interpolate import BarycentricInterpolator, make_interp_spline

from grids.support.columns import Floats, Ints
from grids.support.errors import require
from pde.contracts import American, Bermudan, Interval, PathOption, Rule
from pde.market import Market

REACH = 7.5  # standard deviations
LOBATTO_PLACES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
LOBATTO_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
AGREEMENT = 1e-11  # of the spot, in the integral over one panel

Value: TypeAlias = Callable[[Floats, Floats], Floats]  # of spots and states


def value_by_quadrature(option: PathOption, vol: float, market: Market, fineness: float = 1.0) -> float:
    """The rates must be flat, and the value smooth in a state that is not listed.

    Two values of `fineness` tell the error, which is typically 1e-8 of the spot.
    """
    barrier = option.barrier
    is_on_dates = not (isinstance(option.exercise, American) or (barrier and barrier.is_continuous))
    require(is_on_dates and not market.proportional_dividends, "this quadrature takes dates and cash only.")
    terms = _Terms(option, market)
    rate = float(market.interest(1.0))
    drift = float(market.carry(1.0)) - vol**2 / 2
    blur = vol * np.sqrt(np.diff(terms.dates).min())
    reach = REACH * vol * np.sqrt(option.expiry) + abs(drift) * option.expiry
    lowest = market.spot * np.exp(-reach)
    low = np.log(max(lowest - sum(cash for _, cash in market.dividends), lowest / 3))
    high = np.log(market.spot) + reach
    logs = np.linspace(low, high, round(3 * fineness * (high - low) / blur))
    states, weights_of = _state_nodes(option.states, round(28 * fineness))

    # The option itself; and what is held until a knock-in, if there is one.
    after: list[Value] = [option.pays]
    if barrier is not None and barrier.knocks_in:
        after.append(lambda spots, _: barrier.rebate + 0 * spots)
    for later, earlier in pairwise(reversed(terms.dates)):
        years, spread = later - earlier, vol * np.sqrt(later - earlier)
        tables = []
        for layer in range(len(after)):
            before = partial(terms.before, later, after, layer)
            edges = np.linspace(low - 6 * spread, high + 6 * spread, len(logs) // 2)
            points, weighted, owners = _samples(before, edges, states, AGREEMENT * float(market.spot))
            table = np.empty((len(logs), len(states)))
            for number in range(len(states)):
                own = owners == number
                distances = (points[own] - logs[:, None] - drift * years) / spread
                table[:, number] = np.exp(-(distances**2) / 2) @ weighted[own]
            tables.append(table * np.exp(-rate * years) / (spread * np.sqrt(2 * np.pi)))
        after = [partial(_read, make_interp_spline(logs, table, k=7), logs, weights_of) for table in tables]
    return float(
        terms.before(0.0, after, len(after) - 1, np.array([market.spot]), np.array([option.start]))[0]
    )


class _Terms:
    def __init__(self, option: PathOption, market: Market) -> None:
        self.option, self.dividends = option, market.dividends
        exercise, expiry = option.exercise, option.expiry
        self.exercise_dates = (*exercise.dates(expiry), expiry) if isinstance(exercise, Bermudan) else ()
        self.checks = option.barrier.dates(expiry) if option.barrier else ()
        times = [0.0, expiry, *self.exercise_dates, *self.checks, *(time for time, _ in self.dividends)]
        times += [time for rule in option.rules for time in rule.times]
        self.dates = sorted({round(float(time), 12) for time in times if time <= expiry + 1e-12})

    def before(self, time: float, after: list[Value], layer: int, spots: Floats, states: Floats) -> Floats:
        """Exercise, then the dividend, the barrier and the rules."""
        option, barrier = self.option, self.option.barrier
        paid_out = sum(cash for date, cash in self.dividends if _is_among(time, [date]))
        later = np.maximum(spots - paid_out, 1e-12)
        due = [rule for rule in option.rules if _is_among(time, rule.times)]
        value = _ruled(due, time, after[layer], later, states)
        if barrier is not None and _is_among(time, self.checks) and layer == len(after) - 1:
            is_hit = (later <= (barrier.floor or 0)) | (later >= (barrier.ceiling or np.inf))
            beyond = _ruled(due, time, after[0], later, states) if barrier.knocks_in else barrier.rebate
            value = np.where(is_hit, beyond, value)
        if layer == 0 and _is_among(time, self.exercise_dates):
            value = np.maximum(value, option.pays(spots, states))
        return value


def _is_among(time: float, times: Any) -> bool:
    return any(abs(time - other) < 1e-11 for other in times)


def _ruled(rules: list[Rule], time: float, after: Value, spots: Floats, states: Floats) -> Floats:
    if not rules or not len(spots):
        return after(spots, states)
    rule, value = rules[0], _ruled(rules[1:], time, after, spots, states)

    def asked(term: Any, spots: Floats, states: Floats) -> Floats:
        return np.asarray((term(spots, states, time) if callable(term) else term) + np.zeros(len(spots)))

    acts = asked(1.0 if rule.when is None else rule.when, spots, states) != 0
    if not acts.any():
        return value
    spots, states = spots[acts], states[acts]
    applied = asked(rule.pays, spots, states)
    if not rule.ends:
        moved = states if rule.becomes is None else asked(rule.becomes, spots, states)
        applied = applied + _ruled(rules[1:], time, after, spots, moved)
    if rule.choice is not None:
        applied = (np.maximum if rule.choice == "holder" else np.minimum)(applied, value[acts])
    value = value.copy()
    value[acts] = applied
    return value


def _state_nodes(states: Any, count: int) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The nodes, and a function from states to the weights [state, node] that they are read with."""
    if not isinstance(states, Interval):
        listed = np.array(states)
        return listed, lambda some: np.eye(len(listed))[np.abs(some[:, None] - listed).argmin(axis=1)]
    # Paths gather at the ends, so those are nodes, but for a hair in which the value may jump.
    shares = np.clip(np.sin(np.linspace(0, np.pi / 2, count)) ** 2, 1e-10, 1 - 1e-10)
    nodes = states.low + (states.high - states.low) * shares
    return nodes, BarycentricInterpolator(nodes, np.eye(count))


def _read(spline: Any, logs: Floats, weights_of: Any, spots: Floats, states: Floats) -> Floats:
    return np.asarray((spline(np.clip(np.log(spots), logs[0], logs[-1])) * weights_of(states)).sum(axis=1))


def _samples(value: Value, edges: Floats, states: Floats, agreement: float) -> tuple[Floats, Floats, Ints]:
    """Points in the log spot, the value there times its weight, and the number of the state of each."""

    def panels(starts: Floats, widths: Floats, owners: Ints) -> tuple[Floats, Floats]:
        points = starts[:, None] + widths[:, None] * LOBATTO_PLACES
        values = value(np.exp(points).ravel(), states[owners].repeat(len(LOBATTO_PLACES)))
        return points, values.reshape(points.shape) * widths[:, None] * LOBATTO_WEIGHTS

    starts, widths = np.tile(edges[:-1], len(states)), np.tile(np.diff(edges), len(states))
    owners = np.arange(len(states)).repeat(len(edges) - 1)
    points, weighted = panels(starts, widths, owners)
    done = []
    while len(starts):
        whole = points, weighted, owners
        starts, widths, owners = (
            np.append(starts, starts + widths / 2),
            np.tile(widths / 2, 2),
            np.tile(owners, 2),
        )
        points, weighted = panels(starts, widths, owners)
        halves = weighted.sum(axis=1).reshape(2, -1).sum(axis=0)
        agrees = np.abs(halves - whole[1].sum(axis=1)) <= agreement + 1e-10 * np.abs(halves)
        done.append([each[agrees] for each in whole])
        again = np.tile(~agrees, 2)
        starts, widths, owners, points, weighted = (
            each[again] for each in (starts, widths, owners, points, weighted)
        )
    points, weighted, owners = (np.concatenate(each) for each in zip(*done, strict=True))
    return points.ravel(), weighted.ravel(), owners.repeat(len(LOBATTO_PLACES))
