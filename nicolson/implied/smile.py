"""A chain's smiles at a glance: a summary for each expiry, and the plot."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from grids.support.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_EXPIRIES = 8
SAME_SPOT = 0.01  # a spot may move by this share while a chain is saved


def by_expiry(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each expiry, and for each date and underlying where the chain has several."""
    spots = np.unique(table["spot"].dropna())
    lowest_spots = spots[spots > (1 + SAME_SPOT) * np.append(0.0, spots[:-1])]
    underlyings = pd.Series(np.searchsorted(lowest_spots, table["spot"], side="right"), table.index)
    smiles = table.groupby([underlyings, "valuation_date", "expiry_date"], dropna=False)
    summary = pd.DataFrame([_describe(quotes) for _, quotes in smiles])
    counts = {"spot": len(lowest_spots), "valuation_date": table["valuation_date"].nunique()}
    return summary.drop(columns=[name for name, count in counts.items() if count <= 1])


def _describe(quotes: pd.DataFrame) -> dict[str, object]:
    solved = quotes[quotes["implied_vol"].notna()]
    outside = solved[(solved["strike"] >= solved["spot"]) == (solved["type"] == "call")]
    is_two_sided = outside["type"].nunique() == 2
    smile = (outside if is_two_sided else solved).groupby("strike")["implied_vol"].mean()
    spot = quotes["spot"].median()
    at_the_money = np.interp(spot, smile.index, smile, left=np.nan, right=np.nan) if len(smile) else np.nan
    return {
        "spot": spot,
        "valuation_date": quotes["valuation_date"].iloc[0],
        "expiry_date": quotes["expiry_date"].iloc[0],
        "quotes": len(quotes),
        "solved": len(solved),
        "strikes": f"{smile.index[0]:g} to {smile.index[-1]:g}" if len(smile) else "",
        "vol_at_spot": _percent(at_the_money),
        "vols": f"{_percent(smile.min())} to {_percent(smile.max())}" if len(smile) else "",
        "spread": _percent(solved["vol_spread"].median()),
    }


def _percent(share: float) -> str:
    return "" if pd.isna(share) else f"{share:.1%}"


def plot_smile(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    """Lines join the quotes that are out of the money, which are the tighter. The others are faint."""
    import matplotlib.pyplot as plt
    from matplotlib.ticker import PercentFormatter

    solved = table[table["implied_vol"].notna()]
    require(len(solved) > 0, "no quote has a volatility, so there is no smile to plot.")
    first = solved.iloc[0]
    solved = solved[solved["valuation_date"] == first["valuation_date"]]
    if "forward" not in table:  # one underlying, whose spot may have moved while the chain was saved
        solved = solved[(solved["spot"] / first["spot"] - 1).abs() < SAME_SPOT]
    ax = ax or plt.figure(figsize=(8, 5), layout="constrained").add_subplot()
    expiries = sorted(solved["expiry_date"].unique())
    shown = np.unique(np.linspace(0, len(expiries) - 1, MAX_EXPIRIES).round().astype(int))
    is_call = solved["type"] == "call"
    outside = (solved["strike"] >= solved["spot"]) == is_call
    top = 1.15 * (solved[outside] if outside.any() else solved)["implied_vol"].max()
    for place, colour in zip(shown, plt.get_cmap("viridis")(np.linspace(0, 0.85, len(shown))), strict=True):
        chosen = (solved["expiry_date"] == expiries[place]) & (solved["implied_vol"] < top)
        line, faint = solved[chosen & outside].sort_values("strike"), solved[chosen & ~outside]
        ax.plot(line["strike"], line["implied_vol"], ".-", color=colour, label=f"expiry {expiries[place]}")
        ax.plot(faint["strike"], faint["implied_vol"], ".", color=colour, alpha=0.25)
    ax.plot([], [], ".", color="grey", alpha=0.4, label="in the money")
    ax.axvline(first["spot"], color="grey", linestyle=":", label=f"spot {first['spot']:g}")
    ax.set_ylim(0, top)
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    some = f", {len(shown)} of {len(expiries)} expiries" if len(shown) < len(expiries) else ""
    ax.set_title(f"Implied volatility on {first['valuation_date']}{some}")
    ax.set(xlabel="strike (in the spot's units)", ylabel="implied volatility (per year)")
    ax.legend(fontsize="small")
    return ax
