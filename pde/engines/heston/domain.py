"""How far the meshes in the log spot and in the variance reach, and where their nodes concentrate.

`reach` is in standard deviations of a normal law: paths leave the domain with a chance of about
e^(−reach²/2). Heston's tails are exponential, so they take more room than that. The widths and weights of the
concentration points were chosen on random contracts; a poor one costs time, and not accuracy.
"""

import math

import numpy as np

from grids.support.columns import Floats
from pde.engines.heston.discretization import Frame
from pde.heston_equation import HestonDynamics
from pde.jump_law import JumpLaw
from pde.meshing.axes import Axis, Concentration, mean_path
from pde.meshing.outline import Outline

POWERS = 2.0 ** np.arange(-2, 8, 0.5)  # at which Chernoff's bound is tried
NARROWEST = 0.02  # of a standard deviation

# Widths of concentration points, as shares of a kink's `blur`, and the weights of the lesser ones.
KINK_WIDTH = 0.7
AMERICAN_WIDTH = 0.3
BARRIER_WIDTH = 0.15
RESET_WIDTH = 0.1  # a reset reads the value at the strike itself, where at v = 0 it still has a kink
PATH_WEIGHT = 0.4
VARIANCE_WIDTH = 0.5
SINGULAR_VARIANCE_WIDTH = 0.1  # where a barrier, a reset or an exercise boundary meets v = 0
TODAYS_VARIANCE_WEIGHT = 0.5


def margins(model: HestonDynamics, jumps: JumpLaw | None, reach: float) -> tuple[float, float]:
    """How far the log spot strays below and above its mean path."""
    life, rarity = float(model.expiry), reach**2 / 2
    variance = float(model.total_variance(life) + model.tail_variance(life) * life * rarity / 4)
    spread = reach * math.sqrt(variance)
    found = []
    for side in (-1, 1):
        margin = spread if jumps is None else math.hypot(spread, _jump_margin(jumps, life, side, rarity))
        # The forward is a martingale, so neither a rise nor a fall by more than this can matter.
        found.append(min(margin + variance / 2 * (side < 0), rarity))
    return found[0], found[1]


def _jump_margin(jumps: JumpLaw, life: float, side: int, rarity: float) -> float:
    """Chernoff's bound on the sum of the jumps."""
    lowest, highest = jumps.finite_powers()
    limit = float(highest if side > 0 else -lowest)
    powers = np.minimum(POWERS, 0.95 * limit)
    with np.errstate(over="ignore"):
        exponents = life * jumps.intensity * (jumps.moment(side * powers) - 1)
    return max(float(np.min((exponents + rarity) / powers)), 0.0)


def spot_range(
    outline: Outline, frame: Frame, strays: tuple[float, float], with_strikes: bool = False
) -> tuple[float, float]:
    """The y that paths reach, whatever barriers there are."""
    ends = []
    anchors = outline.read_points + [(strike, outline.expiry) for strike in outline.strikes if with_strikes]
    for margin in (-strays[0], strays[1]):
        times, spots = mean_path(outline, frame.dynamics, margin)
        places = np.asarray(frame.place(spots, times))
        ends += [float(places.min()), float(places.max())]
        ends += [float(frame.place(spot, time)) + margin for spot, time in anchors]
    return min(ends), max(ends)


def blur(model: HestonDynamics, span: float) -> float:
    """How far a kink spreads in that time. With a large ξ it stays sharp on many paths."""
    variance = float(model.total_variance(model.expiry) * span / model.expiry)
    deviation = math.sqrt(variance)
    tail = math.sqrt(model.tail_variance(span) * span)
    return max(variance / math.hypot(deviation, tail), NARROWEST * deviation)


def spot_axis(
    outline: Outline, frame: Frame, ends: tuple[float, float], barriers: list[float], deviation: float
) -> Axis:
    """`barriers` are the levels of the continuous ones that paths can reach."""
    model, expiry = frame.dynamics, outline.expiry
    # The mesh ends at a barrier if nothing beyond it ever matters, and otherwise surrounds it.
    places = [float(frame.place(level, 0.0)) for level in barriers]
    low = min([ends[0], *(place - 2 * deviation for place in places)])
    high = max([ends[1], *(place + 2 * deviation for place in places)])
    if (floor := outline.edge(-1)) in barriers:
        low = float(frame.place(floor, 0.0))
    if (ceiling := outline.edge(1)) in barriers:
        high = float(frame.place(ceiling, 0.0))

    def around(
        spots: Floats | float, times: Floats | list[float], width: float, weight: float
    ) -> Concentration:
        moved = np.asarray(frame.place(spots, np.array(times)))
        sweep = float(moved.max() - moved.min()) / 2
        return Concentration(float(moved.min()) + sweep, width + sweep, weight)

    times, path = mean_path(outline, model)
    axis = Axis(low, high, (around(path, times, deviation, PATH_WEIGHT),))
    in_life = blur(model, expiry)
    between_dates = max(blur(model, float(outline.periods.min())), NARROWEST * in_life)
    more = [Concentration(place, BARRIER_WIDTH * in_life, 0.5) for place in places]
    renewed, strikes = outline.renewed, outline.strikes
    width = RESET_WIDTH if outline.problem.reads_strike else KINK_WIDTH
    for level, dates in renewed:
        more.append(around(level, dates, width * between_dates, 0.7 / math.sqrt(len(renewed))))
    for strike in strikes:
        weight = 1 / math.sqrt(len(strikes))
        if outline.is_american:
            more.append(around(strike, [0.0, expiry], AMERICAN_WIDTH * in_life, weight))
        elif dates := outline.exercise_times:
            more.append(
                around(strike, [*dates, expiry], KINK_WIDTH * math.sqrt(in_life * between_dates), weight)
            )
        else:
            more.append(around(strike, [expiry], KINK_WIDTH * in_life, weight))
    return axis.adding(*more)


def highest_variance(model: HestonDynamics, reach: float) -> float:
    """The root of the variance is nearly normal, about a mean between √v0 and √θ."""
    highest_mean = max(float(model.v0), float(model.mean_variance(model.expiry)))
    return (1.3 * math.sqrt(highest_mean) + 0.65 * reach * math.sqrt(model.tail_variance(model.expiry))) ** 2


def variance_axis(outline: Outline, model: HestonDynamics, reach: float, is_singular: bool) -> Axis:
    life = outline.expiry
    top = highest_variance(model, reach)
    highest_mean = max(float(model.v0), float(model.mean_variance(life)))
    # The value changes with v on the scale of the variance that lies ahead of the paths that reach zero.
    width = blur(model, life) ** 2 / float(model.memory(life))
    width = max(width, 1e-3 * highest_mean) * (
        SINGULAR_VARIANCE_WIDTH if is_singular or outline.is_american else VARIANCE_WIDTH
    )
    mean = float(model.total_variance(life)) / life
    return Axis(
        0.0, top, (Concentration(0.0, width), Concentration(float(model.v0), mean, TODAYS_VARIANCE_WEIGHT))
    )
