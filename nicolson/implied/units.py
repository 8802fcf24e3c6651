"""The units of a chain's strikes and prices, each judged for the whole file."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr

from grids.support.errors import InputError
from nicolson.implied.quotes import Quotes

FAR_STRIKE = 5  # times the spot
LEAST_COIN = 10  # below this spot, prices in coins look too much like money to be converted unasked
SLACK = 1.1  # interest and spreads may take a price past its bound by this factor
VOL_UNITS = (1, 100)  # the vendor's volatilities may be in either, and a check holds for both
FAR_VOL = 1.25  # a typical ratio to the vendor's volatilities beyond this is more than rates explain


def settle_units(quotes: Quotes) -> None:
    rows, warnings = quotes.rows, quotes.warnings
    # OptionMetrics and others count strikes in thousandths, at which a call has a huge volatility.
    ratios = (rows["strike"] / rows["spot"]).dropna()
    if ratios.min() > FAR_STRIKE and 300 < ratios.median() < 3000:
        rows["strike"] /= 1000
        warnings.append("The strikes are near 1,000 times the spot, and are taken as thousandths.")
    elif ratios.min() > FAR_STRIKE or ratios.max() < 1 / FAR_STRIKE:
        warnings.append("Every strike is far from the spot. Check that both are in the same units.")
    elif any(_are_in_coins(rows[rows["quote"] > 0], unit) for unit in (*VOL_UNITS, np.inf)):
        for key in ("bid", "ask", "price", "quote"):
            rows[key] *= rows["spot"]
        warnings.append(
            "The prices are taken to be in coins (units of the underlying), and so times the spot."
        )
    elif 0 < (rows["quote"] / rows["spot"]).max() < 1e-3 and rows["quote"].max() < 1:
        warnings.append("Every price is tiny beside the spot. If they are in coins, multiply them by it.")
    elif _unsound(rows, 1.0) > 1 + 4 * _unsound(rows, rows["spot"]):
        raise InputError(
            f"{quotes.table.source} has prices impossible as money, but sound as shares of the spot. "
            "If they are in coins (units of the underlying), multiply them by the spot. Or else check it."
        )


def _unsound(rows: pd.DataFrame, unit: float | pd.Series) -> int:
    """How many prices in this unit are well below intrinsic value, or change faster than the strike.

    Prices in coins do the first if the spot is above 1, and the second if it is below.
    """
    rows = rows.assign(quote=rows["quote"] * unit)[rows["message"] == ""].sort_values("strike")
    intrinsic = np.where(rows["type"] == "call", 1, -1) * (rows["spot"] - rows["strike"])
    steps = rows.groupby(["type", "years", "spot"])[["quote", "strike"]].diff().abs()
    is_steep = (steps["strike"] > 0) & (steps["quote"] > SLACK * steps["strike"])
    return int(((SLACK * rows["quote"] < intrinsic) | is_steep).sum())


def _are_in_coins(rows: pd.DataFrame, vol_unit: float) -> bool:
    """Whether the prices are far too low as money, and about right as shares of the spot.

    The measure is Black's formula at the vendor's volatility or, without one, the intrinsic value.
    """
    spot, strike, quote = rows["spot"], rows["strike"], rows["quote"]
    if not (spot.min() > LEAST_COIN and (quote < np.maximum(1, strike / spot)).all()):
        return False
    sign = np.where(rows["type"] == "call", 1, -1)
    with np.errstate(all="ignore"):
        deviation = np.fmax(rows["vendor_vol"] / vol_unit * np.sqrt(rows["years"]), 1e-9)
        deviation = deviation.where(deviation < 2)  # which rules out the wrong unit
        d = np.log(spot / strike) / deviation + deviation / 2
        value = sign * (spot * ndtr(sign * d) - strike * ndtr(sign * (d - deviation)))
    shortfall = (value / quote)[value > 0.005 * spot]
    return bool(shortfall.median() > LEAST_COIN / 2 and (shortfall / spot).median() < 1.5)


def far_from_vendor(rows: pd.DataFrame) -> Iterator[str]:
    both = rows.loc[rows["vendor_vol"] > 0, ["implied_vol", "vendor_vol"]].dropna()
    ratios = both["implied_vol"] / both["vendor_vol"]
    if len(both) and all(np.abs(np.log(unit * ratios)).median() > np.log(FAR_VOL) for unit in VOL_UNITS):
        ours, theirs = both.median()
        yield (
            f"These volatilities, typically {ours:.1%}, are far from the file's own, typically {theirs:.3g}. "
            "Check the spot, the dates and the unit of the prices."
        )
