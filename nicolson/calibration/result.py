"""What a calibration gives, and its plot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nicolson.calibration.saved import Fit
from pde.models.volatility_surface import VolatilitySurface

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_EXPIRIES = 5
# A fit is nonsense beyond this miss, as a share of the usual volatility, or beyond both of the next two.
WORST_MISS = 0.25
WORST_BORROW = 1.0  # a year
WORST_FORWARD_GAP = 0.05  # the share by which that borrow moves a forward


@dataclass(frozen=True, slots=True, repr=False, eq=False)
class Calibration(Fit):
    """A fit, with its quotes.

    Attributes:
        table: A row for each quote that was fitted. Its `miss` is `model_vol` less `implied_vol`, and its
            `borrow` is the zero rate that put-call parity added to the stated yield.
        warnings: The doubts and choices that concern the fit.
    """

    table: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def fault(self) -> str:
        """Why the fit is nonsense, if it is."""
        table = self.table
        # A few far wings cannot make this large, nor can a good middle hide a third of the quotes.
        miss, vol = table["miss"].abs().quantile(2 / 3), table["implied_vol"].median()
        if not miss <= WORST_MISS * vol:
            return (
                f"The fit is nonsense: it misses a third of the quotes by over {miss:.1%} in volatility, "
                f"where the usual one is {vol:.1%}. Check the spot and the units, or fit another model."
            )
        size = table["borrow"].abs()
        for quote in table[(size > WORST_BORROW) & (size * table["years"] > WORST_FORWARD_GAP)].itertuples():
            return (
                f"The fit is nonsense: put-call parity needs a borrow of {quote.borrow:.0%} a year until "
                f"{quote.expiry_date}. Check the dividends, and that all quotes are of one underlying."
            )
        return ""

    def summary(self) -> str:
        """How well the model fits, and the borrow that was found."""
        table = self.table
        count = table["years"].nunique()
        expiries = "one expiry" if count == 1 else f"{count} expiries"
        text = f"Fitted to {len(table):,} quotes of {expiries}. The RMS miss in volatility is {self.rms:.2%}"
        if table["bid_vol"].notna().any():
            inside = table["model_vol"].between(table["bid_vol"], table["ask_vol"])
            text += f", and {inside.mean():.0%} are between bid and ask"
        return f"{text}. {self._borrow_in_words()}"

    def _borrow_in_words(self) -> str:
        borrows = self.table["borrow"].round(4) + 0.0
        if not borrows.any():
            return "No borrow is added to the stated dividends."
        text = f"Put-call parity adds a borrow of {borrows.iloc[-1]:.2%} a year to the stated dividends"
        if borrows.nunique() == 1:
            return text + "."
        return f"{text} by the last expiry; over all it is from {borrows.min():.2%} to {borrows.max():.2%}."

    def __repr__(self) -> str:
        if isinstance(self.model, VolatilitySurface):
            return f"VolatilitySurface\n{self.summary()}"
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.model.parameters().items())
        return f"{type(self.model).__name__}: {values}\n{self.summary()}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The model's smiles, over a bar from each quote's bid to its ask."""
        from matplotlib import colormaps
        from matplotlib.ticker import PercentFormatter

        from nicolson.plots.axes import axes_or_new

        ax = axes_or_new(ax)
        expiries = [quotes for _, quotes in self.table.groupby("years")]
        shown = np.unique(np.linspace(0, len(expiries) - 1, MAX_EXPIRIES).round().astype(int))
        for place, colour in zip(shown, colormaps["viridis"](np.linspace(0, 0.85, len(shown))), strict=True):
            quotes = expiries[place]
            ax.vlines(quotes["strike"], quotes["bid_vol"], quotes["ask_vol"], color=colour, alpha=0.5)
            ax.plot(quotes["strike"], quotes["implied_vol"], ".", color=colour, markersize=4)
            label = f"expiry {quotes['expiry_date'].iloc[0]}"
            ax.plot(quotes["strike"], quotes["model_vol"], color=colour, linewidth=1.2, label=label)
        if self.table["bid_vol"].notna().any():
            ax.plot([], [], "|", color="grey", markersize=10, label="bid to ask, with the mid")
        ax.yaxis.set_major_formatter(PercentFormatter(1.0))
        some = f", {len(shown)} of {len(expiries)} expiries" if len(shown) < len(expiries) else ""
        ax.set_title(f"{type(self.model).__name__}: RMS miss {self.rms:.2%}{some}")
        ax.set(xlabel="strike (in the spot's units)", ylabel="implied volatility (per year)")
        ax.legend(fontsize="small")
        return ax
