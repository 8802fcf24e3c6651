"""Put-call parity, as a check in each expiry on the spot and the dividends that a chain states.

    call − put = e^(−rt)·(F − K),    F = (S·e^(−qt) − D)·e^(rt)

D is the present value of the discrete dividends. It is exact for Europeans, and nearly so at the money.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

SMILE = ["series", "valuation_date", "expiry"]  # the quotes that share a forward
PAIRS = 5  # those nearest the money, where quotes are tightest and early exercise is worth least
LEAST_GAP = 1e-3  # of the spot; quotes and spot are never taken at quite the same moment
STALE = 0.25  # a price with no bid and ask may be off by this share


def pairs_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Each call that has a put, under its own index, with the `parity` forward of the two.

    Quotes that fix no volatility count too, since a wrong spot makes many of those.
    """
    half_spreads = ((rows["ask"] - rows["bid"]) / 2).fillna(STALE * rows["quote"])
    is_sound = (rows["message"] == "") & rows["years"].between(0, 100) & (rows["strike"] > 0)
    is_sound &= (rows["spot"] > 0) & (rows["rate"].abs() <= 1) & (rows["dividend_yield"].abs() <= 1)
    usable = rows.assign(spread=half_spreads, call=rows.index)[is_sound]
    usable["copy"] = usable.groupby([*SMILE, "strike", "type"], dropna=False).cumcount()
    keys = [*SMILE, "strike", "copy"]
    puts = usable.loc[usable["type"] == "put", [*keys, "quote", "spread", "spot"]]
    pairs = usable[usable["type"] == "call"].merge(puts, on=keys, suffixes=("", "_put")).set_index("call")
    pairs = pairs[(pairs["spot_put"] / pairs["spot"] - 1).abs() < 5 * LEAST_GAP]
    gap = pairs["quote"] - pairs["quote_put"]
    growth = np.exp(pairs["rate"] * pairs["years"])
    spread = pairs["spread"] + pairs["spread_put"]
    return pairs.assign(gap=gap.abs(), spread=spread, parity=pairs["strike"] + gap * growth)


def expiries_of(rows: pd.DataFrame) -> pd.DataFrame:
    """For each expiry, the share by which parity's forward is `over_spot`, and `over_stated` forward.

    Spreads and early exercise explain `slack` of it. Medians outvote a stale quote.
    """
    near = pairs_of(rows).sort_values("gap").groupby(SMILE, dropna=False).head(PAIRS)
    # Prices with no bid and ask may be stale, but no more so than their pairs disagree.
    scatter = near.groupby(SMILE, dropna=False)["parity"].transform(np.ptp)
    spread = near["spread"].where(near["bid"].notna(), np.fmin(near["spread"], scatter))
    discount = np.exp(-near["rate"] * near["years"])
    prepaid = near["spot"] * np.exp(-near["dividend_yield"] * near["years"]) - near["dividends_value"]
    # Early exercise gains a put at most the interest on its strike, and a call at most the dividends.
    early = np.maximum((near["strike"] * (1 - discount)).abs(), (near["spot"] - prepaid).abs())
    near = near.assign(
        over_spot=near["parity"] / near["spot"] - 1,
        over_stated=near["parity"] * discount / prepaid - 1,
        slack=(spread + early * (near["exercise"] == "american")) / near["spot"],
    )
    smiles = near.groupby(SMILE, dropna=False)
    return smiles[["spot", "years", "over_spot", "over_stated", "slack"]].median()[smiles.size() > 1]


def doubts(rows: pd.DataFrame) -> Iterator[str]:
    """A stale spot shows in the first expiry, and wrong dividends in how the later ones depart from that."""
    expiries = expiries_of(rows).reset_index()
    markets = expiries.groupby(SMILE[:2], dropna=False)
    slack = expiries["slack"].clip(lower=LEAST_GAP)
    first = markets[["over_stated", "slack"]].transform("first")
    is_stale = (markets.cumcount() == 0) & (expiries["over_stated"].abs() > slack)
    for _, stale in expiries[is_stale][:1].iterrows():
        implied = stale.spot * (1 + stale.over_stated)
        mend = f"Give --spot {implied:.6g}" if markets.ngroups == 1 else "Check the spots"
        yield (
            f"Put-call parity implies a spot of {implied:.6g}, not the stated {stale.spot:.10g}, "
            f"so calls and puts disagree on volatility. {mend}, or check the rate and the dividends."
        )
    expiries["drift"] = expiries["over_stated"] - first["over_stated"]
    for _, last in expiries[expiries["drift"].abs() > slack + first["slack"]][-1:].iterrows():
        yield (
            f"Put-call parity moves the forward of {last.expiry:%Y-%m-%d} by {last.drift:+.2%}, which adds "
            f"{-last.drift / last.years:+.2%} a year to the yield. Check the rate and the dividends."
        )
