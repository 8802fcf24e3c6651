"""Where a user's events read the value, as a split or an earnings move does, so that the mesh goes there.

Pulling an edge in would not show this: a put is as flat at one edge as at the next, though a split may
land far beyond both. So each event is given values that are spoilt beyond some spot, on a very wide mesh,
and that spot moves outwards until the event's answer no longer changes.
"""

from bisect import bisect_left
from functools import partial

import numpy as np

from boundary.piecewise import Piecewise, Sampled, Smoother
from boundary.step import DateContext, StepCondition
from grids.support.columns import Floats
from pde.problem import Problem

FARTHEST = 10.0  # in the log spot
DISTANCES = np.geomspace(1e-4, FARTHEST, 80)
INNER_NODES = 33
SPOILT = 1e3  # times the money at stake
UNCHANGED = 1e-6  # likewise


def thrown(problem: Problem, spread: float) -> tuple[float, float]:
    """How far the events can take the log spot down and up, from within `spread` of today's."""
    events = {id(each): each for each in problem.conditions() if each.is_users}.values()
    dated = sorted(
        ((float(np.min(time)), each) for each in events for time in each.times), key=lambda p: p[0]
    )
    low = np.log(np.min(problem.spot)) - spread
    high = np.log(np.max(problem.spot)) + spread
    scale = float(np.max(problem.scale))
    down = up = 0.0
    for _, event in dated:
        further_down, further_up = _read_beyond(event, low - down, high + up, scale)
        down = min(down + further_down, FARTHEST)
        up = min(up + further_up, FARTHEST)
    return down, up


def _read_beyond(event: StepCondition, low: float, high: float, scale: float) -> list[float]:
    """How far below and above these log spots it reads, to give the value between them."""
    inner = np.linspace(low, high, INNER_NODES)
    logs = np.concatenate((low - DISTANCES[::-1], inner, high + DISTANCES))[:, None]
    nodes = np.exp(logs)
    values = scale * (0.3 + 0.4 * np.tanh(logs - low))

    def answer(values: Floats) -> Floats:
        value = Piecewise((Sampled(nodes, values),))
        try:
            with np.errstate(all="ignore"):
                before = event.apply(value, DateContext(Smoother(nodes, False), [value]))
                return np.asarray(before.at(nodes[len(DISTANCES) : -len(DISTANCES)]))
        except Exception:  # on made-up values; if the fault is real, the solve raises it
            return np.array(np.nan)

    unspoilt = answer(values)

    def is_enough(sides: tuple[int, ...], distance: float) -> bool:
        is_spoilt = (-1 in sides) & (logs < low - distance) | (1 in sides) & (logs > high + distance)
        changes = (answer(values + sign * SPOILT * scale * is_spoilt) - unspoilt for sign in (-1, 1))
        return not any((np.abs(change) > UNCHANGED * scale).any() for change in changes)

    if is_enough((-1, 1), 0.0):
        return [0.0, 0.0]
    tried = [0.0, *DISTANCES.tolist()]
    firsts = (
        bisect_left(tried, True, hi=len(DISTANCES), key=partial(is_enough, (side,))) for side in (-1, 1)
    )
    return [tried[first] for first in firsts]
