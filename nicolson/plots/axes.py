"""What every plot shares: axes to draw on, and labels with units."""

from matplotlib.axes import Axes

from grids.support.errors import require

_UNITS = {
    "currency": "spot strike value error cash dividends barrier lower upper rebate "
    "reset_levels reset_strikes boundary early_exercise_premium",
    "years": "expiry tau lag window_start window_end reset_times exercise_times monitoring_times",
    "per year": "rate dividend_yield velocity variance drift",
    "per √year": "vol",
    "value per unit of spot": "delta",
    "delta per unit of spot": "gamma",
    "currency per year": "theta",
    "currency per unit of vol": "vega",
    "currency per unit of rate": "rho",
}
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split()}


def label_of(name: str) -> str:
    unit = _UNIT_OF.get(name.partition("[")[0])
    return f"{name} ({unit})" if unit else name


def as_text(label: object) -> str:
    """A user's words. Matplotlib would set $...$ as mathematics, and hide a label that starts with _."""
    text = str(label).replace("$", r"\$")
    if text.startswith("_"):
        return "\N{ZERO WIDTH SPACE}" + text
    return text


def axes_or_new(ax: Axes | None) -> Axes:
    """New axes belong to pyplot, so that a notebook shows them. Without a display it draws off screen."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot()
    require(isinstance(ax, Axes), "ax is {!r}. Give matplotlib axes, or none.", ax)
    return ax


def show_legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
