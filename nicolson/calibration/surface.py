"""Fitting a `VolatilitySurface` to all the expiries at once.

A component's unknowns are, for each expiry, how much each wing steepens and how far θ lies above the least
that is free of arbitrage. So any positive numbers give a sound surface, and least squares needs only bounds.
Mingone (Quantitative Finance 22, 2022) parametrizes extended SSVI to the same end.

One component is fitted first. A second is kept if it earns its parameters, by Akaike's criterion.
The two then get one more slice, before the first expiry, up to which they are the same.

The work of a step grows only in proportion to the quotes. Those of one expiry depend on at most eight
numbers, so a QR factorization reduces them to nine equations with the same sum of squares.
"""

from dataclasses import replace
from typing import Any
from warnings import catch_warnings

import numpy as np
from scipy.optimize import least_squares

from grids.support.columns import Floats
from grids.support.errors import require
from nicolson.calibration.flat import deviations_of, flat_prices, flat_vols
from nicolson.calibration.quotes import Smiles
from nicolson.calibration.search import NOT_CONVERGED
from pde.models.essvi import STEEPEST_WING, Component, Slice, least_variance
from pde.models.pure_stock import floor_and_scale
from pde.models.time_value import log_time_value
from pde.models.volatility_surface import VolatilitySurface, log_mean_time_value

QUOTES_A_SLICE = 3
FLOOR_MARGIN = 1.5  # times the dividends to come, below which the spot cannot fall: the lowest strike
MAX_SLICES = 64  # the search is cubic in them; any other expiries are fitted between slices
# These keep the local volatility off zero and infinity. The first two are in units of the market's own
# variance since the last expiry, and of its standard deviation.
LEAST_EXCESS = 0.02
LEAST_FIRST_WING = 1e-4
LEAST_WEIGHT = 0.01
WIDEST_WING = 0.999 * STEEPEST_WING
# A weight, a multiple of the volatility at the money, and the right and left wings. Wrong ones cost time.
ONE_COMPONENT = [(1.0, 1.0, 0.15, 0.4)]
NEARLY_FLAT = [(1.0, 1.0, 0.003, 0.003)]  # a search is slow to lose wings
TWO_COMPONENTS = [(0.9, 0.9, 0.08, 0.2), (0.1, 2.0, 0.2, 0.6)]
PULL = 0.1  # of the typical miss: what it costs to move an unknown by 1, so that none is left undetermined
CLOSE_ENOUGH = 1e-4  # in volatility: such a miss needs no second component, and is in no doubt
SPREAD = 5e-4  # in volatility: about the tightest in a market
ROOM = 1.001e-4  # in volatility: each entry can move by a basis point, up or down
MAX_EVALUATIONS = 300
NUDGE = 1e-7


def within_reach(smiles: Smiles) -> Smiles:
    """Without the quotes that a surface cannot fit. Thin expiries still give their forwards."""
    quotes, years = smiles.quotes, smiles.column("years")
    warnings = list(smiles.warnings)
    floor, _ = floor_and_scale(smiles.market, years, years.max())
    is_fitted = quotes["is_fitted"] & (quotes["strike"] > FLOOR_MARGIN * floor)
    if count := (quotes["is_fitted"] & ~is_fitted).sum():
        warnings.append(f"Strikes near or below the dividends to come are left out: {count}.")

    strikes = quotes["strike"].where(is_fitted).groupby(years).transform("nunique")
    is_thin = strikes < QUOTES_A_SLICE
    message = "the quotes are too few for a surface, which needs {} strikes in an expiry; the most is {}."
    require(not is_thin.all(), message, QUOTES_A_SLICE, max(strikes, default=0))
    if is_thin.any():
        dates = ", ".join(map(str, quotes["expiry_date"][is_thin].unique()))
        warnings.append(
            f"These expiries have fewer than {QUOTES_A_SLICE} usable strikes, and are left out: {dates}."
        )
    quotes = quotes.assign(is_fitted=is_fitted & ~is_thin)
    kept = replace(smiles, quotes=quotes, warnings=tuple(warnings))
    return kept.only(quotes["is_fitted"] | quotes["is_paired"])


def surface_vols(surface: VolatilitySurface, smiles: Smiles) -> Floats:
    """The implied volatility of the surface's European at each quote, in the market with its dividends."""
    europeans = smiles.quotes.assign(exercise="european")
    with catch_warnings(action="ignore"):  # an expiry that only gives its forward may lie beyond the last
        black_vols = np.asarray(surface.implied_vol(smiles.column("strike"), smiles.column("years")))
    if not smiles.market.dividends:
        return black_vols
    vols = flat_vols(europeans, smiles.market, smiles.black.prices(black_vols))
    return np.where(np.isnan(vols), black_vols, vols)


def fit_surface(smiles: Smiles, start: VolatilitySurface | None) -> tuple[VolatilitySurface, list[str]]:
    """The surface, and what is doubtful about it."""
    search = _Search(smiles)
    best = search.run(min(map(search.guess, (ONE_COMPONENT, NEARLY_FLAT)), key=search.cost), pull=0.0)
    quotes = len(smiles.quotes)
    noise = np.sqrt(2 * best.cost / quotes)
    first = search.like(start) if start and len(start.components) == 2 else search.guess(TWO_COMPONENTS)
    if quotes > len(first) and noise > CLOSE_ENOUGH:
        mixed = search.run(first, PULL * noise)
        if quotes * np.log(best.cost / mixed.cost) > 2 * (len(mixed.x) - len(best.x)):
            best = mixed
    is_settled = best.success or np.sqrt(2 * best.cost / quotes) <= CLOSE_ENOUGH
    return search.surface(best.x), [] if is_settled else [NOT_CONVERGED.format(best.nfev)]


def _pure_quotes(smiles: Smiles) -> tuple[Floats, Floats]:
    """The log-moneyness and the σ√t of the spot without its cash dividends, at each quote's target."""
    black, market = smiles.black, smiles.market
    deviations = smiles.targets * np.sqrt(black.years)
    if not market.dividends:
        return black.moneyness, deviations
    floor, scale = floor_and_scale(market, black.years, black.years.max())
    moneyness = np.log((smiles.column("strike") - floor) / scale)
    # The option that is out of the money has its time value to more digits.
    europeans = smiles.quotes.assign(exercise="european", type=np.where(moneyness < 0, "put", "call"))
    time_values = flat_prices(europeans, market, smiles.targets) / (black.discount * scale)
    return moneyness, deviations_of(moneyness, time_values, deviations)


class _Search:
    """The unknowns are [component, slice, excess or steepening] in `units`, and then a second's weight."""

    def __init__(self, smiles: Smiles) -> None:
        years = smiles.column("years")
        self.market = smiles.market
        self.moneyness, deviations = _pure_quotes(smiles)
        expiries, firsts, self.owner = np.unique(years, return_index=True, return_inverse=True)
        self.expiries = list(map(slice, firsts, [*firsts[1:], len(years)]))
        chosen = np.unique(np.linspace(0, len(expiries) - 1, MAX_SLICES).round().astype(int))
        self.times = expiries[chosen]
        # [slice, expiry]: a surface is linear in time between its slices.
        self.shares = np.array([np.interp(expiries, self.times, unit) for unit in np.eye(len(chosen))])
        at_the_money = [np.interp(0.0, self.moneyness[its], deviations[its]) for its in self.expiries]
        self.deviations = np.maximum.accumulate(at_the_money)[chosen]
        self.units = np.stack((self.deviations**2, self.deviations, self.deviations), axis=1)
        self.log_quotes, over_vega = log_time_value(self.moneyness, deviations)
        self.scales = smiles.weights * over_vega / np.sqrt(years)

    def run(self, first: Floats, pull: float) -> Any:
        least = np.zeros(self.units.shape)
        least[:, 0] = LEAST_EXCESS * np.diff(self.times, prepend=0.0) / self.times
        least[0, 1:] = LEAST_FIRST_WING
        low, high = np.resize(least, len(first)), np.full(len(first), np.inf)
        if len(first) > least.size:
            low[-1] = LEAST_WEIGHT
            high[-1] = 1 - LEAST_WEIGHT
        first = np.clip(first, low + 1e-5, high - 1e-3)

        # The search ends when a step gains a small share of the cost. Without this constant in the cost, one
        # that is nearly exact would go on for ever.
        constant = SPREAD * np.sqrt(len(self.owner))
        latest: dict[bytes, Floats] = {}

        def equations(unknowns: Floats) -> Floats:
            if unknowns.tobytes() not in latest:
                pulls = pull * np.column_stack((np.eye(len(first)), unknowns - first))
                latest.clear()
                latest[unknowns.tobytes()] = _reduced(np.vstack((self._equations(unknowns), pulls)))
            return latest[unknowns.tobytes()]

        def misses(unknowns: Floats) -> Floats:
            return np.append(equations(unknowns)[:, -1], constant)

        def jacobian(unknowns: Floats) -> Floats:
            return np.vstack((equations(unknowns)[:, :-1], np.zeros(len(first))))

        found = least_squares(
            misses, first, jacobian, (low, high), ftol=1e-4, gtol=1e-14, max_nfev=MAX_EVALUATIONS
        )
        found.cost = max(np.sum(found.fun[:-1] ** 2) / 2, 1e-30)
        return found

    def cost(self, unknowns: Floats) -> float:
        return float(np.sum(self._misses(self._mixture(unknowns) @ self.shares) ** 2))

    def guess(self, shapes: list[tuple[float, float, float, float]]) -> Floats:
        smiles = []
        for _, size, right, left in shapes:
            deviations = size * self.deviations
            smiles.append(Slice(deviations**2, right * deviations, left * deviations))
        return self._unknowns([weight for weight, *_ in shapes], smiles)

    def like(self, surface: VolatilitySurface) -> Floats:
        smiles = [component.slices(surface.times, self.times)[0] for component in surface.components]
        return self._unknowns([component.weight for component in surface.components], smiles)

    def surface(self, unknowns: Floats) -> VolatilitySurface:
        mixture, times = self._mixture(unknowns), self.times
        if len(mixture) > 1:
            share, start = _common_start(mixture[..., 0])
            times = np.append(share * times[0], times)
            mixture = np.insert(mixture, 0, mixture[..., 0], axis=-1)
            mixture[:, 1:, 0] = start
        components = []
        for weights, variances, right, left in mixture:
            vols = _with_room(Slice(variances, right, left), times)
            components.append(Component(weights[0], tuple(vols), tuple(left), tuple(right)))
        return VolatilitySurface(self.market, tuple(times), tuple(components))

    def _unknowns(self, weights: list[float], smiles: list[Slice]) -> Floats:
        return np.concatenate([*((_increments(smile) / self.units).ravel() for smile in smiles), weights[1:]])

    def _mixture(self, unknowns: Floats) -> Floats:
        """[component; weight, θ, a or b; slice], after any leading axes of `unknowns`."""
        *leading, size = unknowns.shape
        count = size // self.units.size
        increments, others = np.split(unknowns, [count * self.units.size], axis=-1)
        mixture = np.empty((*leading, count, 4, len(self.times)))
        mixture[..., 0, 0, :] = 1 - others.sum(axis=-1, keepdims=True)
        mixture[..., 1:, 0, :] = others[..., None]
        slices = _slices(increments.reshape(*leading, count, -1, 3) * self.units)
        mixture[..., 1:, :] = np.swapaxes(slices, -1, -2)
        return mixture

    def _misses(self, at_expiries: Floats) -> Floats:
        """In volatility, to first order, which spares inverting Black's formula."""
        at_quotes = at_expiries[..., self.owner]
        smiles = [Slice(*component[1:]) for component in at_quotes]
        log_values = log_mean_time_value(list(at_quotes[:, 0]), smiles, self.moneyness)
        return self.scales * (log_values - self.log_quotes)

    def _equations(self, unknowns: Floats) -> Floats:
        """The Jacobian and then the misses, reduced. The chain rule goes through each expiry's slice."""
        nudged = self._mixture(unknowns + NUDGE * np.eye(len(unknowns))) @ self.shares
        mixture = self._mixture(unknowns) @ self.shares
        inner = ((nudged - mixture) / NUDGE).reshape(len(unknowns), -1, len(self.expiries))

        # A quote depends on its own expiry alone, so all expiries are nudged at once.
        misses, columns = self._misses(mixture), []
        for line in np.ndindex(mixture.shape[:2]):
            steps = NUDGE * (mixture[line] + self.deviations**2 @ self.shares)
            moved = mixture.copy()
            moved[line] += steps
            columns.append((self._misses(moved) - misses) / steps[self.owner])
        outer = np.column_stack((*columns, misses))

        reduced = [_reduced(outer[its]) for its in self.expiries]
        chained = zip(reduced, np.ascontiguousarray(inner.T), strict=True)
        jacobian = np.vstack([rows[:, :-1] @ its_inner for rows, its_inner in chained])
        return np.column_stack((jacobian, np.vstack(reduced)[:, -1]))


def _reduced(equations: Floats) -> Floats:
    """At most as many rows as columns, which give any combination of the columns the same sum of squares."""
    return np.asarray(np.linalg.qr(equations, mode="r"))


def _with_room(smiles: Slice, times: Floats) -> Floats:
    """The volatilities at the money. One that a bump would take into arbitrage is raised."""
    vols = np.sqrt(smiles.variance / times)
    before = Slice(0.0, 0.0, 0.0)
    for at, (time, right, left) in enumerate(np.column_stack((times, *smiles[1:])).tolist()):
        vols[at] = max(vols[at], np.sqrt(least_variance(before, right, left) / time) + ROOM)
        before = Slice((vols[at] + ROOM) ** 2 * time, right, left)
    return vols


def _common_start(first: Floats) -> tuple[float, Floats]:
    """A slice for all the components to share, and its time as a share of the first expiry.

    `first` is [component; weight, θ, a or b] at that expiry. Components that differed from today on would
    give a local volatility that narrows to a point, and an infinite gamma at the spot. The slice is at most
    half of theirs, which keeps it free of butterfly arbitrage, and small enough for calendar spreads, with
    some room.
    """
    weights, variances, wings = first[:, 0], first[:, 1], first[:, 2:]
    at_the_money = float(weights @ np.sqrt(variances)) ** 2
    common = wings.min(axis=0) / 2
    largest = variances / (1 + (wings - common).max(axis=1) / common.sum())
    variance = float(min(0.99 * largest.min(), at_the_money / 2))
    return variance / at_the_money, np.append(variance, common)


def _slices(increments: Floats) -> Floats:
    """[..., slice, θ or a or b]. The wings approach their bound as the steepenings add up."""
    slices = np.empty(increments.shape)
    slices[..., 1:] = -WIDEST_WING * np.expm1(-np.cumsum(increments[..., 1:], axis=-2) / WIDEST_WING)
    before = Slice(0.0, 0.0, 0.0)
    for at in range(increments.shape[-2]):
        right, left = slices[..., at, 1], slices[..., at, 2]
        slices[..., at, 0] = least_variance(before, right, left) + increments[..., at, 0]
        before = Slice(slices[..., at, 0], right, left)
    return slices


def _increments(smile: Slice) -> Floats:
    """The inverse of `_slices`, or nearly where the slices allow arbitrage."""
    shares = np.clip(np.array(smile[1:]).T / WIDEST_WING, 1e-9, 0.99)
    steepenings = np.diff(-WIDEST_WING * np.log1p(-shares), axis=0, prepend=0.0)
    increments = np.column_stack((np.zeros(len(shares)), steepenings))
    for expiry, variance in enumerate(np.asarray(smile.variance)):
        increments[expiry, 0] = max(variance - _slices(increments[: expiry + 1])[-1, 0], 1e-12)
    return increments
