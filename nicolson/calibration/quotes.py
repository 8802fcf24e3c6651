"""From a chain to what is fitted: a market that agrees with put-call parity, and a volatility a strike."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grids.support.columns import Floats
from grids.support.errors import require
from nicolson.calibration.flat import Black, deviations_of, flat_vols
from nicolson.calibration.parity import pairs_near_the_money, parity_market, zero_curve
from nicolson.implied.chain import ImpliedChain
from nicolson.implied.search import LEAST_VEGA
from nicolson.implied.smile import SAME_SPOT
from nicolson.implied.underlyings import MIXED_SHARE
from pde.market import Curve, Market, Rate, accrued
from pde.models.pure_stock import forward

KEPT = ["type", "strike", "expiry_date", "years", "exercise", "bid", "ask", "quote", "line"]
NO_PAIRS = "No strike has both a call and a put, so the forwards come from the stated dividends."


class QuotedVols(ImpliedChain):
    """A chain whose prices were made from its volatilities, and so say nothing of its forwards."""


@dataclass(frozen=True, slots=True, eq=False)
class Smiles:
    """Quotes by expiry and strike, each with its `implied_vol` in the `market`.

    A quote `is_fitted`, or `is_paired` for put-call parity, or both. Its `correction` is how far a model's
    implied volatility for it lies above that of the model's European formula.
    """

    quotes: pd.DataFrame
    market: Market
    stated: Market
    warnings: tuple[str, ...] = ()

    def column(self, name: str) -> Floats:
        return self.quotes[name].to_numpy(np.float64)

    def only(self, chosen: pd.Series) -> "Smiles":
        return replace(self, quotes=self.quotes[chosen].reset_index(drop=True))

    @property
    def fitted(self) -> "Smiles":
        return self.only(self.quotes["is_fitted"])

    @property
    def black(self) -> Black:
        return Black.of(self.quotes, self.market)

    @property
    def targets(self) -> Floats:
        """The volatilities that a model's European formula should give."""
        vols = self.column("implied_vol")
        return np.maximum(vols - self.column("correction"), vols / 4)

    @property
    def weights(self) -> Floats:
        """A quote counts for less as its spread in volatility is wider than the chain's usual one."""
        spreads = self.column("ask_vol") - self.column("bid_vol")
        known = spreads[spreads > 0]
        if len(known) == 0:
            return np.ones(len(spreads))
        return np.asarray(1 / np.hypot(np.nan_to_num(spreads / np.median(known), nan=1.0), 1.0))

    def corrected(self, corrections: Floats) -> "Smiles":
        """With these corrections, which move the forwards too."""
        rows = self.quotes.assign(correction=corrections)
        market = parity_market(rows[rows["is_paired"]], self.stated, self.market)
        return replace(self, quotes=_with_vols(rows, market), market=market)


def smiles_of(chain: ImpliedChain) -> Smiles:
    table = chain.table.reset_index(drop=True)
    message = "the quotes are on {} and on {}. Choose one with --ticker (in Python, ticker=)."
    # Each expiry may have a futures contract of its own, with its own ticker.
    require(len(chain.underlyings) < 2 or "forward" in table, message, *chain.underlyings[:2])
    has_vol = table["implied_vol"].notna()
    require(has_vol.any(), "no quote of the chain has a volatility, so there is nothing to fit.")
    has_twin = table.groupby(["years", "strike"])["type"].transform("nunique") > 1
    # Parity also takes the quotes that were refused for their price alone, as a wrong forward makes many.
    is_priced = has_vol | table["message"].astype(str).str.startswith("the price ")
    table = table[is_priced & (table["quote"] > 0)]
    stated = stated_market(table, chain.market)
    spots = table.groupby(["years", "strike", "type"])["spot"].transform("nunique")
    message = "the chain quotes the same options at several spots. Fit one underlying, chosen by its ticker."
    require((spots > 1).mean() < MIXED_SHARE, message)
    rows = table[KEPT].assign(is_paired=pairs_near_the_money(table), correction=0.0)
    market = parity_market(rows[rows["is_paired"]], stated)

    # An option out of the money has the tighter spread, and the least to gain from early exercise.
    is_outside = (Black.of(rows, market).moneyness >= 0) == (rows["type"] == "call")
    rows["is_fitted"] = has_vol & (is_outside | ~has_twin)
    wanted = rows["is_fitted"].sum()
    rows = _with_vols(rows[rows["is_fitted"] | rows["is_paired"]], market)
    # As in the chain itself, a price that hardly depends on the volatility does not fix one.
    least_vega = np.fmax(table["vega"].min() / 2, LEAST_VEGA * 1e-6 * rows["strike"])
    rows["is_fitted"] &= Black.of(rows, market).vegas(rows["implied_vol"].to_numpy()) >= least_vega
    require(rows["is_fitted"].any(), "no quote fixes a volatility on parity's forwards. Check the prices.")
    warnings = []
    if lost := wanted - rows["is_fitted"].sum():
        warnings.append(f"Quotes whose price fixes no volatility on the forwards are left out: {lost:,}.")
    if not rows["is_paired"].any() and not isinstance(chain, QuotedVols):
        warnings.append(NO_PAIRS)
    return Smiles(rows, market, stated, tuple(warnings))


def _with_vols(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The rows that have a volatility in this market, by expiry and strike."""
    rows = rows.assign(implied_vol=flat_vols(rows, market, rows["quote"].to_numpy(np.float64)))
    rows = rows[rows["implied_vol"] > 0].sort_values(["years", "strike"]).reset_index(drop=True)
    strikes_sides = rows[rows["is_paired"]].groupby(["years", "strike"])["type"].transform("nunique")
    rows["is_paired"] = (strikes_sides > 1).reindex(rows.index, fill_value=False)

    black, vols = Black.of(rows, market), rows["implied_vol"].to_numpy()
    time_values, root = black.prices(vols) - black.intrinsic, np.sqrt(black.years)
    for side in ("bid", "ask"):
        values = (time_values + (rows[side] - rows["quote"]).to_numpy()) / (black.discount * black.forward)
        rows[f"{side}_vol"] = deviations_of(black.moneyness, values, vols * root) / root
    return rows


def stated_market(table: pd.DataFrame, given: Market | None) -> Market:
    """The table's spot and rates, with the dividends and any curve that were `given`."""
    dates = table["valuation_date"].nunique()
    require(dates <= 1, "the chain has quotes of {} dates. Choose one with valuation_date.", dates)
    if "forward" in table and (table["forward"] == table["spot"]).all():
        return _market_of_forwards(table, given)
    low, high = table["spot"].min(), table["spot"].max()
    message = "the chain has spots from {:g} to {:g}. Fit one underlying at a time, or give its spot."
    require(high <= low * (1 + SAME_SPOT), message, low, high)

    rate, dividend_yield = (_stated_rate(table, given, name) for name in ("rate", "dividend_yield"))
    spot = float(table["spot"].median())
    market = replace(given or Market(spot, rate), spot=spot, rate=rate, dividend_yield=dividend_yield)
    last = table["years"].max()
    message = "the dividends of the first {:.3g} years are worth more than the spot. Check their amounts."
    require(forward(market, np.array(last)) > 0, message, last)
    return market


def _stated_rate(table: pd.DataFrame, given: Market | None, name: str) -> Rate:
    curve = getattr(given, name, None)
    return curve if isinstance(curve, Curve) else zero_curve(table.groupby("years")[name].median())


def _market_of_forwards(table: pd.DataFrame, given: Market | None) -> Market:
    """With no spot but the forwards, they are followed back to today at their own mean rate of growth."""
    spots = table.groupby("years")["spot"]
    message = "one expiry has forwards that differ by {:.1%}. Fit one underlying at a time."
    spread = (spots.max() / spots.min()).max() - 1
    require(spread <= SAME_SPOT, message, spread)
    forwards = spots.median()
    years, logs = forwards.index.to_numpy(), np.log(forwards.to_numpy())
    growth = (logs[-1] - logs[0]) / (years[-1] - years[0]) if len(years) > 1 else 0.0
    log_spot = logs[0] - growth * years[0]
    rate = _stated_rate(table, given, "rate")
    yields = (accrued(rate, years) - (logs - log_spot)) / years
    return Market(float(np.exp(log_spot)), rate, zero_curve(pd.Series(yields, years)))
