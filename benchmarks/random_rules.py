"""Random contracts that remember, for `hunt_rules.py`. Each draw is fixed by its seed."""

import numpy as np

import nicolson as nc


def draw(seed: int) -> tuple[nc.PathOption, float, nc.Market]:
    """The contract, the volatility and the market."""
    lots = np.random.default_rng(seed)
    expiry, vol = float(np.exp(lots.uniform(-1.6, 1.1))), lots.uniform(0.08, 0.55)
    spread = vol * np.sqrt(expiry)
    has_interval = lots.random() < 0.35
    count = int(lots.choice([2, 3, 4, 6] if has_interval else [2, 3, 4, 6, 12, 24]))
    dates = expiry * np.arange(count + 1) / count

    def level() -> float:
        return 100.0 if lots.random() < 0.15 else float(100 * np.exp(0.7 * spread * lots.normal()))

    def times() -> list[float]:
        chosen = lots.random(count + 1) < lots.choice([0.5, 1.0])
        chosen[0] = lots.random() < 0.15
        chosen[lots.integers(1, count + 1)] = True
        return dates[chosen].tolist()

    terms = _with_interval if has_interval else _with_list
    payoff, states, start, rules = terms(lots, level, times, spread, expiry, dates[1:].tolist())
    features = {}
    if lots.random() < 0.2:
        features["exercise"] = nc.Bermudan(times=times())
    if lots.random() < 0.25:
        kind = str(lots.choice(["down-out", "down-in", "up-out", "up-in"]))
        distance = spread * lots.uniform(0.2, 1.5) * (1 if kind.startswith("up") else -1)
        rebate = float(lots.choice([0.0, 3.0]))
        features["barrier"] = nc.Barrier(
            kind, 100 * np.exp(distance), rebate=rebate, monitoring_times=times()
        )
    dividends = []
    if lots.random() < 0.25 and spread < 0.4:
        dividends = [
            (float(lots.choice(dates[1:])) - lots.choice([0, expiry / count / 2]), lots.uniform(0.5, 3))
        ]
    market = nc.Market(100.0, lots.uniform(-0.01, 0.08), lots.uniform(0, 0.05), dividends=dividends)
    return nc.PathOption(payoff, expiry, states, start, rules, **features), vol, market


def _with_list(lots, level, times, spread, expiry, dates):
    last = int(lots.integers(1, 6))

    def moving_level():
        """It may depend on the state, and on the date."""
        base, by_state, by_time = level(), *(spread * lots.normal(size=2) * (lots.random(2) < 0.3) / 5)
        if by_time == 0:
            return lambda state, t: base * np.exp(by_state * state)
        return lambda state, t: base * np.exp(by_state * state + by_time * t / expiry)

    def when():
        at, width, least = moving_level(), np.exp(spread * lots.uniform(0.02, 1)), lots.integers(0, last + 1)
        return lots.choice([
            None,
            lambda spot, state, t: spot >= at(state, t),
            lambda spot, state, t: spot < at(state, t),
            lambda spot, state, t: (spot > at(state, t)) & (spot < width * at(state, t)),
            lambda spot, state, t: (spot <= at(state, t)) & (state >= least),
        ])  # fmt: skip

    def pays():
        at, cash = moving_level(), lots.uniform(-3, 8)
        return lots.choice([
            0.0,
            cash,
            lambda spot, state, t: cash * (1 + state),
            lambda spot, state, t: (at(state, t) - spot) / 2,
            lambda spot, state, t: np.clip(spot - at(state, t), 0, 20 * spread),
        ])  # fmt: skip

    def becomes():
        at = moving_level()
        return lots.choice([
            None,
            float(lots.integers(0, last + 1)),
            lambda spot, state, t: np.minimum(state + 1, last),
            lambda spot, state, t: np.maximum(state - 1, 0),
            lambda spot, state, t: np.where(spot < at(state, t), np.minimum(state + 1, last), 0),
        ])  # fmt: skip

    rules = []
    for _ in range(lots.integers(1, 4)):
        choice, ends = lots.choice([None, None, None, "holder", "issuer"]), lots.random() < 0.25
        rules.append(nc.Rule(times(), when(), pays(), None if ends else becomes(), bool(ends), choice))
    strike = moving_level()
    payoff = lots.choice([
        0.0,
        lambda spot, state: np.maximum(strike(state, 0) - spot, 0) * (1 + state) / 2,
        lambda spot, state: np.maximum(spot - strike(state, 0), 0),
        lambda spot, state: np.where(state > 0, np.minimum(spot, strike(state, 0)), 105),
        lambda spot, state: 10.0 * (spot > strike(state, 0)) + state,
    ])  # fmt: skip
    return payoff, list(range(last + 1)), int(lots.integers(0, last + 1)), rules


def _with_interval(lots, level, times, spread, expiry, dates):
    """The value is smooth in these states, as the quadrature needs."""
    strike, cap, gearing = level(), 100 * spread * lots.uniform(0.3, 2), lots.uniform(0.5, 2)
    kind = lots.integers(3)
    if kind == 0:  # a target forward, whose last payment is whole, cut or none
        share = lots.choice([0.0, 0.5, 1.0])
        reached = nc.Rule(
            dates,
            when=lambda spot, state, t: state + spot - strike >= cap,
            pays=lambda spot, state, t: share * (spot - strike) + (1 - share) * (cap - state),
            ends=True,
        )
        goes_on = nc.Rule(
            dates,
            pays=lambda spot, state, t: np.where(spot > strike, 1, gearing) * (spot - strike),
            becomes=lambda spot, state, t: np.minimum(state + np.maximum(spot - strike, 0), cap),
        )
        return 0.0, nc.Interval(0, cap), cap * lots.choice([0, 0.3]), [reached, goes_on]
    if kind == 1:  # a trigger that follows the spot
        low, high, weight = 100 * np.exp(-spread), 100 * np.exp(spread), lots.uniform(0.3, 1)
        coupon = nc.Rule(times(), when=lambda spot, state, t: spot > state, pays=gearing)
        follows = nc.Rule(
            times(), becomes=lambda spot, state, t: state + weight * (np.clip(spot, low, high) - state)
        )
        rules = [coupon, follows]
        if lots.random() < 0.4:
            rules.append(
                nc.Rule(times(), pays=0.3 * cap, ends=True, choice=lots.choice(["holder", "issuer"]))
            )
        return lambda spot, state: np.maximum(state - spot, 0), nc.Interval(low, high), 100.0, rules
    # A pot that fills up with the gains, and is paid out below a level.
    fills = nc.Rule(
        times(), becomes=lambda spot, state, t: state + (cap - state) * np.clip((spot - strike) / cap, 0, 1)
    )
    floor = level()
    empties = nc.Rule(
        times(), when=lambda spot, state, t: spot < floor, pays=lambda spot, state, t: state / 2, becomes=0.0
    )
    return lambda spot, state: state * spot / 100, nc.Interval(0, cap), 0.0, [fills, empties]
