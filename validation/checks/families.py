"""Seeded random options of every kind that has an exact answer."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from grids.support.columns import Floats, amend
from pde.contracts import American, Barrier, Bermudan, Call, Cash, Contract, Ladder, Put, ResetDates
from pde.contracts.average import Average
from pde.contracts.lookback import Lookback
from pde.market import Curve, Market
from pde.models import BlackScholes, Model, MovingAverage, OUNoise, OUVelocity, VolatilityCurve
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion, KouJumps, MertonJumps
from pde.models.variance import ANCHORS
from pde.pricing.batch import Batch

SPOT = 100.0


class Draw:
    """Columns of `size` random inputs. Strikes and levels are drawn in deviations, so that they matter."""

    def __init__(self, size: int, seed: int, longest: float = 3.0, highest_vol: float = 0.6) -> None:
        self.size, self._random = size, np.random.default_rng(seed)
        self.expiry, self.vol = self.across(longest / 100, longest), self.across(0.08, highest_vol)
        self.rate, self.dividend_yield = self.between(-0.02, 0.1), self.between(0.0, 0.05)
        self.strike = self.level(self.between(-1.0, 1.0))
        self.lower, self.upper = self.level(-self.across(0.01, 2.0)), self.level(self.across(0.01, 2.0))
        self.rebate = self.between(-3.0, 3.0).clip(min=0.0)

    def between(self, low: float, high: float) -> Floats:
        return self._random.uniform(low, high, self.size)

    def across(self, low: float, high: float) -> Floats:
        """Evenly in the logarithm."""
        return np.exp(self.between(np.log(low), np.log(high)))

    def level(self, deviations: Floats | float) -> Floats:
        return SPOT * np.exp(deviations * self.vol * np.sqrt(self.expiry))

    def barrier(self, kind: str, **watch: Any) -> Barrier:
        if kind.startswith("double"):
            return Barrier(
                kind, lower=self.lower, upper=self.level(self.between(0.8, 2.0)), rebate=self.rebate, **watch
            )
        return Barrier(kind, self.upper if kind.startswith("up") else self.lower, rebate=self.rebate, **watch)

    def correlated_models(self) -> Iterator[Model]:
        for anchor in ANCHORS:
            yield OUNoise(self.vol, self.expiry * self.across(0.003, 1.0), anchor)  # type: ignore[arg-type]
            betas = (self.between(-0.4, 0.8), self.between(-0.3, 0.3))
            yield MovingAverage(self.vol, betas, self.expiry * self.across(0.003, 0.4), anchor)  # type: ignore[arg-type]

    def heston(self) -> Heston:
        """Feller's condition is broken in about half the rows."""
        long_run = self.vol**2 * self.across(0.5, 2.0)
        vol_of_vol = self.vol * self.between(0.0, 3.5)
        return Heston(self.vol**2, self.across(0.5, 5.0), long_run, vol_of_vol, self.between(-0.9, 0.3))

    def bates(self) -> JumpDiffusion:
        jumps = self.merton()
        return JumpDiffusion(self.heston(), jumps)

    def merton(self) -> MertonJumps:
        return MertonJumps(self.across(0.1, 1.0), self.between(-0.2, 0.05), self.between(0.05, 0.25))

    def kou(self) -> KouJumps:
        rates = self.across(4.0, 30.0), self.across(3.0, 30.0)
        return KouJumps(self.across(0.1, 3.0), self.between(0.1, 0.6), *rates)

    def batch(self, contract: Contract, model: Model | None = None, *, carry: bool = True) -> Batch:
        market = Market(SPOT, self.rate, self.dividend_yield if carry else self.rate)
        return Batch(contract, model or BlackScholes(self.vol), market, self.size)


def europeans(payoff: str = "vanilla") -> Iterator[Batch]:
    for seed, side in enumerate((Call, Put)):
        draw = Draw(30, seed, longest=10.0, highest_vol=1.0)
        contract = side(draw.strike, draw.expiry, payoff=payoff)
        yield draw.batch(contract)
        yield from (draw.batch(contract, model) for model in draw.correlated_models())


def digitals() -> Iterator[Batch]:
    yield from europeans("cash-or-nothing")
    yield from europeans("asset-or-nothing")


def term_structures() -> Iterator[Batch]:
    draw = Draw(20, 2)
    model = VolatilityCurve((0.25, 1.0, 2.0), (0.3, 0.22, 0.25))
    market = Market(SPOT, Curve((0.5, 1.0, 2.0), (0.01, 0.04, 0.03)), 0.01)
    yield Batch(Call(draw.strike, draw.expiry), model, market, draw.size)
    yield Batch(Put(draw.strike, draw.expiry, reset=ResetDates((draw.expiry / 2,))), model, market, draw.size)


def barriers(
    kinds: tuple[str, ...], window: tuple[float, float] = (0.0, 1.0), size: int = 12
) -> Iterator[Batch]:
    for seed, (kind, side) in enumerate((kind, side) for kind in kinds for side in (Call, Put)):
        draw = Draw(size, 10 + seed)
        barrier = draw.barrier(kind, window_start=window[0] * draw.expiry, window_end=window[1] * draw.expiry)
        yield draw.batch(side(draw.strike, draw.expiry, barrier=barrier))


def window_barriers() -> Iterator[Batch]:
    yield from barriers(("up-out", "down-in"), (0.0, 0.5), size=4)
    yield from barriers(("down-out", "double-in"), (0.4, 1.0), size=4)
    yield from barriers(("up-out",), (0.3, 0.7), size=3)


def touches() -> Iterator[Batch]:
    draw = Draw(10, 20)
    for kind in ("up-in", "down-out", "double-out"):
        yield draw.batch(Cash(10.0, draw.expiry, barrier=draw.barrier(kind)))
    yield draw.batch(Call(draw.upper, draw.expiry, American(), payoff="cash-or-nothing", cash=10.0))
    yield draw.batch(Put(draw.lower, draw.expiry, American(), payoff="asset-or-nothing"))
    yield draw.batch(
        Call(draw.strike, draw.expiry, barrier=draw.barrier("down-out"), payoff="cash-or-nothing")
    )


def barriers_on_a_changed_clock() -> Iterator[Batch]:
    for seed, (side, kind) in enumerate(((Call, "down-out"), (Call, "up-out"), (Put, "down-in"))):
        draw = Draw(5, 30 + seed)
        contract = side(draw.strike, draw.expiry, barrier=draw.barrier(kind))
        yield from (draw.batch(contract, model, carry=False) for model in draw.correlated_models())


def resets() -> Iterator[Batch]:
    for seed, (side, shares) in enumerate(((Put, (0.5,)), (Call, (0.1,)), (Call, (0.2, 0.5, 0.6, 0.9)))):
        draw = Draw(5, 40 + seed)
        contract = side(draw.strike, draw.expiry, reset=ResetDates(tuple(x * draw.expiry for x in shares)))
        yield draw.batch(contract)
        yield from (draw.batch(contract, model) for model in draw.correlated_models())


def ladders() -> Iterator[Batch]:
    draw = Draw(8, 50)
    for side, share in ((Call, 1.0), (Put, 0.4)):
        levels, strikes = (tuple(draw.level(-side.sign * x) for x in xs) for xs in ((0.2, 0.7), (0.3, 0.6)))
        yield draw.batch(
            side(SPOT, draw.expiry, reset=Ladder(levels, strikes, window_end=share * draw.expiry))
        )


def on_dates() -> Iterator[Batch]:
    draw = Draw(2, 60)
    for model in draw.correlated_models():
        yield draw.batch(Put(draw.strike, draw.expiry, Bermudan(count=6)), model)
        yield draw.batch(
            Call(draw.strike, draw.expiry, barrier=draw.barrier("up-out", monitoring_count=12)), model
        )
    yield draw.batch(Put(draw.strike, draw.expiry, barrier=draw.barrier("down-in", monitoring_count=50)))


def two_factor_europeans() -> Iterator[Batch]:
    draw = Draw(4, 70, longest=2.0, highest_vol=0.4)
    model = OUVelocity(draw.vol, draw.expiry / np.array([0.5, 5.0, 100.0, 5000.0]))
    velocities = draw.between(-1.5, 1.5) * model.vol / np.sqrt(2 * model.tau)
    yield draw.batch(Call(draw.strike, draw.expiry), model)
    yield draw.batch(Put(draw.strike, draw.expiry), amend(model, velocity=velocities))
    yield draw.batch(Call(draw.strike, draw.expiry), amend(model, velocity=velocities, drift="published"))
    yield draw.batch(Put(draw.strike, draw.expiry, payoff="cash-or-nothing"), amend(model, drift="published"))


def heston_europeans() -> Iterator[Batch]:
    draw = Draw(4, 90, longest=5.0, highest_vol=0.4)
    for model in (draw.heston(), draw.bates()):
        yield draw.batch(Call(draw.strike, draw.expiry), model)
        yield draw.batch(Put(draw.strike, draw.expiry, payoff="cash-or-nothing"), model)


def heston_reflections() -> Iterator[Batch]:
    """Without correlation or carry."""
    draw = Draw(3, 91, highest_vol=0.4)
    for side, kind in ((Call, "up-out"), (Call, "down-out"), (Put, "down-in")):
        contract = side(draw.strike, draw.expiry, barrier=amend(draw.barrier(kind), rebate=0.0))
        yield draw.batch(contract, amend(draw.heston(), correlation=0.0), carry=False)


def jump_europeans() -> Iterator[Batch]:
    draw = Draw(5, 80)
    for jumps in (draw.merton(), draw.kou()):
        for diffusion in (BlackScholes(draw.vol), OUNoise(draw.vol, draw.expiry * draw.across(0.003, 1.0))):
            model = JumpDiffusion(diffusion, jumps)
            yield draw.batch(Call(draw.strike, draw.expiry), model)
            yield draw.batch(Put(draw.strike, draw.expiry, payoff="cash-or-nothing"), model)


def asians() -> Iterator[Batch]:
    draw = Draw(2, 81)
    for side, count in ((Call, 12), (Put, 4)):
        contract = side(draw.strike, draw.expiry, average=Average(count))
        yield draw.batch(contract)
        yield from (draw.batch(contract, model) for model in draw.correlated_models())


def geometric_asians() -> Iterator[Batch]:
    draw = Draw(3, 82)
    begun: dict[str, Any] = {
        "past_share": draw.between(0.1, 0.8),
        "past_mean": draw.level(draw.between(-1, 1)),
    }
    for side, strike in ((Call, draw.strike), (Put, "floating")):
        for average in (Average(kind="geometric"), Average(12, kind="geometric", **begun)):
            contract = side(strike, draw.expiry, average=average)
            yield draw.batch(contract)
            yield from (draw.batch(contract, model) for model in draw.correlated_models())


def lookbacks() -> Iterator[Batch]:
    draw = Draw(3, 83)
    for side, strike, so_far in (
        (Call, "floating", draw.lower),
        (Put, "floating", None),
        (Call, draw.strike, draw.upper),
        (Put, draw.strike, None),
    ):
        contract = side(strike, draw.expiry, lookback=Lookback(so_far=so_far))
        yield draw.batch(contract)
        yield from (draw.batch(contract, model, carry=False) for model in draw.correlated_models())


WITH_A_FORMULA: dict[str, Callable[[], Iterator[Batch]]] = {
    "European calls and puts": europeans,
    "European digitals": digitals,
    "Volatility and rate curves": term_structures,
    "Single barriers with rebates": lambda: barriers(("down-out", "down-in", "up-out", "up-in")),
    "Double barriers with rebates": lambda: barriers(("double-out", "double-in")),
    "Window barriers": window_barriers,
    "Touches and American digitals": touches,
    "Barriers under OU and MA, r = q": barriers_on_a_changed_clock,
    "Resets on dates": resets,
    "Ladders": ladders,
    "Geometric Asians": geometric_asians,
    "Continuous lookbacks": lookbacks,
    "Merton and Kou Europeans": jump_europeans,
}
