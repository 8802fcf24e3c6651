"""From a chain to what is fitted: a forward for each expiry, and a European volatility for each strike.

    call − put = e^(−rt)·(F − K)

holds for Europeans only. So an American quote is first replaced by the European with the same implied
volatility (Carr and Wu, Journal of Financial Econometrics 8, 2010). That volatility depends on the forward,
and the two are found in turns.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from grids.support.columns import Floats, amend
from grids.support.errors import require
from nicolson.implied.parity import LEAST_GAP, PAIRS
from nicolson.implied.search import LEAST_VEGA, solve_vols
from nicolson.implied.smile import SAME_SPOT
from pde.contracts import American, Call, Put
from pde.market import Curve, Market
from pde.models import BlackScholes, VarianceModel
from pde.models.time_value import implied_deviations, log_time_value
from pde.pricing.batch import Batch

SMALLEST_VALUE = 1e-12  # of the forward; a Fourier integral's rounding would show in a smaller time value
LIKELY_YIELD = 0.15  # a year; a first forward that needs more than this on top speaks of a stale spot
SETTLED_FORWARD = 2e-6
MAX_ROUNDS = 6
KEPT = ["type", "strike", "expiry_date", "years", "exercise", "bid", "ask", "quote", "line"]


@dataclass(frozen=True, slots=True, eq=False)
class Smiles:
    """`quotes` has a row for each strike and expiry, with its `forward`, `discount` and `implied_vol`."""

    quotes: pd.DataFrame
    market: Market
    warnings: tuple[str, ...]

    def column(self, name: str) -> Floats:
        return self.quotes[name].to_numpy(np.float64)

    @property
    def moneyness(self) -> Floats:
        return _moneyness(self.quotes)

    @property
    def weights(self) -> Floats:
        """A quote counts for less as its spread in volatility is wider than the chain's usual one."""
        spreads = self.column("ask_vol") - self.column("bid_vol")
        known = spreads[spreads > 0]
        if len(known) == 0:
            return np.ones(len(spreads))
        return np.asarray(1 / np.hypot(np.nan_to_num(spreads / np.median(known), nan=1.0), 1.0))


def smiles_of(table: pd.DataFrame, proxy: VarianceModel | None = None) -> Smiles:
    """`table` is an `ImpliedChain`'s. Early exercise is valued under the `proxy`, or else Black-Scholes."""
    rows, proxy = _usable(table), proxy or BlackScholes(1.0)
    market, warnings = _parity_market(rows, proxy)
    if "dividends_value" in rows:
        warnings += ("The dividends are replaced by yields. The forwards stay, but early exercise differs.",)
    rows = _with_market(rows, market)
    # An option out of the money has the tighter spread, and the least to gain from early exercise.
    is_outside = (rows["strike"] >= rows["forward"]) == (rows["type"] == "call")
    rows = rows[is_outside | ~rows["has_twin"]]
    deviations = _deviations(rows, market, proxy)

    moneyness = _moneyness(rows)
    unit, root = (rows["discount"] * rows["forward"]).to_numpy(), np.sqrt(rows["years"].to_numpy())
    log_value, over_vega = log_time_value(moneyness, deviations)
    value = np.exp(log_value)
    rows = rows.assign(implied_vol=deviations / root)
    for side in ("bid", "ask"):
        values = value + (rows[side] - rows["quote"]).to_numpy() / unit
        rows[f"{side}_vol"] = deviations_of(moneyness, values, deviations) / root
    # As in the chain itself, a price that hardly depends on the volatility does not fix one.
    least_vega = np.fmax(0.99 * table["vega"].min(), LEAST_VEGA * 1e-6 * rows["strike"])
    rows = rows[value / over_vega * unit * root >= least_vega].sort_values(["years", "strike"])
    columns = [*KEPT, "forward", "discount", "bid_vol", "implied_vol", "ask_vol"]
    return Smiles(rows[columns].reset_index(drop=True), market, warnings)


def deviations_of(moneyness: Floats, values: Floats, guess: Floats) -> Floats:
    """Black's σ√t for time values in units of the discounted forward, brought within their bounds."""
    values = np.clip(values, SMALLEST_VALUE, 0.999 * np.exp(np.minimum(moneyness, 0.0)))
    return implied_deviations(moneyness, np.log(values), guess)


def _moneyness(rows: pd.DataFrame) -> Floats:
    return np.log(rows["strike"].to_numpy(np.float64) / rows["forward"].to_numpy(np.float64))


def _usable(table: pd.DataFrame) -> pd.DataFrame:
    """Also the quotes that were refused for their price alone, since a wrong forward makes many of those."""
    is_sound = table["implied_vol"].notna() | table["message"].astype(str).str.startswith("the price ")
    rows = table.assign(has_twin=table.groupby(["years", "strike"])["type"].transform("nunique") > 1)
    rows = rows[is_sound & (table["quote"] > 0)]
    require(len(rows) > 0, "no quote of the chain has a volatility, so there is nothing to fit.")
    dates = rows["valuation_date"].nunique()
    require(dates <= 1, "the chain has quotes of {} dates. Choose one with valuation_date.", dates)
    low, high = rows["spot"].min(), rows["spot"].max()
    message = "the chain has spots from {:g} to {:g}. Fit one underlying at a time, or give its spot."
    require(high <= low * (1 + SAME_SPOT), message, low, high)
    return rows


def _parity_market(rows: pd.DataFrame, proxy: VarianceModel) -> tuple[Market, tuple[str, ...]]:
    """The stated rates, with the yields that give parity's forwards."""
    cash = -np.log1p(-rows.get("dividends_value", 0.0) / rows["spot"]) / rows["years"]
    rows = rows.assign(dividend_yield=rows["dividend_yield"] + cash)
    stated = rows.groupby("years")[["rate", "dividend_yield"]].median()
    market = Market(float(rows["spot"].median()), _curve(stated["rate"]), _curve(stated["dividend_yield"]))
    calls, puts = _pairs(rows)
    if len(calls) == 0:
        return market, (
            "No strike has both a call and a put, so the forwards come from the stated dividends.",
        )

    near = _with_market(pd.concat([calls, puts]), market)
    forwards = _forwards(near, near["quote"].to_numpy())
    fitted = _with_forwards(market, forwards)
    for _ in range(MAX_ROUNDS if (near["exercise"] == "american").any() else 0):
        near = _with_market(near, fitted)
        log_values, _ = log_time_value(_moneyness(near), _deviations(near, fitted, proxy))
        europeans = near["discount"] * near["forward"] * np.exp(log_values) + _intrinsic(near)
        before = forwards
        forwards = _forwards(near, europeans.to_numpy()).fillna(before)
        fitted = _with_forwards(market, forwards)
        if (np.abs(forwards / before - 1) < SETTLED_FORWARD).all():
            break
    if fitted.spot == market.spot:
        return fitted, ()
    return fitted, (
        f"The spot is taken to be {fitted.spot:.6g}, from put-call parity, not {market.spot:.10g}.",
    )


def _pairs(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The calls and the puts of the strikes that are nearest each forward, in the same order."""
    keys = ["years", "strike"]
    calls, puts = (
        rows[rows["type"] == side].drop_duplicates(keys).set_index(keys) for side in ("call", "put")
    )
    gaps = (calls["quote"] - puts["quote"]).dropna().abs().sort_values()
    nearest = gaps.groupby("years").head(PAIRS).index
    return calls.loc[nearest].reset_index(), puts.loc[nearest].reset_index()


def _forwards(near: pd.DataFrame, prices: Floats) -> pd.Series:
    """By expiry, from the calls and then the puts of `_pairs`. The median outvotes a stale quote."""
    calls = near.iloc[: len(near) // 2]
    implied = calls["strike"] + (prices[: len(calls)] - prices[len(calls) :]) / calls["discount"]
    forwards = implied.groupby(calls["years"]).median()
    for years, forward in forwards[forwards <= 0].items():
        message = "put-call parity gives a forward of {:g} at {:.3g} years. Check the quotes of that expiry."
        require(False, message, forward, years)
    return forwards


def _with_forwards(stated: Market, forwards: pd.Series) -> Market:
    years = forwards.index.to_numpy()
    spots = forwards * np.exp(-stated.carry(years))
    spot = float(stated.spot)
    if abs(np.log(spots.iloc[0] / spot)) > max(LEAST_GAP, LIKELY_YIELD * years[0]):
        spot = float(spots.iloc[0])
    return Market(spot, stated.rate, _curve((stated.interest(years) - np.log(forwards / spot)) / years))


def _curve(zero_rates: pd.Series) -> float | Curve:
    """One rate, if that gives the same growth to every expiry."""
    last = float(zero_rates.iloc[-1])
    if np.abs((zero_rates - last) * zero_rates.index).max() < SETTLED_FORWARD:
        return last
    return Curve(tuple(zero_rates.index), tuple(zero_rates))


def _with_market(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    years = rows["years"].to_numpy()
    forwards, discounts = market.spot * np.exp(market.carry(years)), np.exp(-market.interest(years))
    return rows.assign(forward=forwards, discount=discounts).reset_index(drop=True)


def _intrinsic(rows: pd.DataFrame) -> pd.Series:
    """What the European would be worth with no volatility."""
    gain = (rows["forward"] - rows["strike"]) * np.where(rows["type"] == "call", 1, -1)
    return rows["discount"] * gain.clip(lower=0)


def _deviations(rows: pd.DataFrame, market: Market, proxy: VarianceModel) -> Floats:
    """Black's σ√t for each quote as a European; NaN where there is none."""
    moneyness = _moneyness(rows)
    values = ((rows["quote"] - _intrinsic(rows)) / (rows["discount"] * rows["forward"])).to_numpy()
    deviations = deviations_of(moneyness, values, np.sqrt(2 * np.abs(moneyness)) + 0.1)
    deviations[(values <= 0) | (values >= np.exp(np.minimum(moneyness, 0.0)))] = np.nan

    for side, kind in (("call", Call), ("put", Put)):
        chosen = ((rows["type"] == side) & (rows["exercise"] == "american")).to_numpy() & (deviations > 0)
        if chosen.any():
            strikes, years, quotes = (rows[name].to_numpy()[chosen] for name in ("strike", "years", "quote"))
            rates = market.interest(years) / years
            flat = Market(market.spot, rates, rates - market.carry(years) / years)  # so that all go in lanes
            vols = solve_vols(Batch(kind(strikes, years, American()), proxy, flat, len(years)), quotes).vol
            deviations[chosen] = vols * np.sqrt(amend(proxy, vol=1.0).variance(years))
    return deviations
