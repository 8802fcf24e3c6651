"""An equation that needs nothing of the plain stage, on the compiled sweep that prices options.

Its weights are the sweep's table, as a local volatility's are, and the clock of that table is the time left.
"""

from collections.abc import Iterator

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Floats, Ints
from pde.engines.plain.stage import Moment
from pde.engines.plain.weights import Weights
from pde.kernels.layout import NO_OBSTACLE, SCHEDULE_LINES, LaneSystem, Schedule
from pde.kernels.march import march

LONGEST_CALL = 2**18  # node-steps, whose values are all kept


def can_sweep(moment: Moment) -> bool:
    """For one equation whose weights and obstacle are those of this moment throughout."""
    weights = moment.weights
    is_linear = len(weights.centre) == 1 and moment.reaction is None and not weights.needs_limiter
    return is_linear and weights.coupling is None and moment.ceiling is None and not weights.source.any()


def sweep(
    moment: Moment, fixed: Ints, edges: Floats, values: Floats, times: Floats, explicit: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """The falling `times` after the first, some at once, with the values then as [time, node].

    The nodes that are `fixed` take the `edges[time, fixed node]`.
    """
    size = len(values)
    schedule = np.zeros((SCHEDULE_LINES, len(times), 1))
    schedule[Schedule.VARIANCE, :, 0] = times[0] - times
    span = np.array([[-1], [size]])
    for node, given in zip(fixed.tolist(), edges.T, strict=True):
        end = int(node > 0)
        span[end] = node
        schedule[Schedule.LOW_EDGE + end, :, 0] = given
    if moment.obstacle is None:
        region, shape = ExerciseRegion.NONE, np.zeros(size)
        schedule[Schedule.CONSTANT] = NO_OBSTACLE
    else:
        region, shape = ExerciseRegion.ANYWHERE, moment.obstacle
        schedule[Schedule.SLOPE] = 1.0

    every_node = np.arange(size).reshape(size, 1)
    table, latest = _table(moment.weights), values.reshape(size, 1).copy()
    count = max(LONGEST_CALL // size, 1)
    for first in range(0, len(times) - 1, count):
        some = slice(first, first + count + 1)
        trace = np.empty((len(times[some]), size, 1))
        system = LaneSystem(
            nodes=np.arange(1.0, size + 1).reshape(size, 1),  # any will do, since there is a table
            explicit=explicit[some].copy(),
            schedule=schedule[:, some].copy(),
            coefficient_table=table,
            shape=shape.reshape(size, 1).copy(),
            region=int(region),
            drifts=False,
            compact=False,
            recorded_nodes=every_node,
            trace=trace,
        )
        march(system, latest, span, 0, len(trace) - 1)
        yield times[some][1:], trace[1:, :, 0]


def multiplier_of(moment: Moment, values: Floats) -> Floats:
    """Where u rests on an obstacle that stands still, the force that holds it up is −L u."""
    if moment.obstacle is None:
        return np.zeros(len(values))
    matrix, _ = moment.weights.under(0)
    return np.where(values <= moment.obstacle, np.maximum(-(matrix @ values), 0.0), 0.0)


def _table(weights: Weights) -> Floats:
    """[1, Table, node, 1]."""
    decay = -(weights.lower + weights.centre + weights.upper)
    return np.stack((weights.lower, weights.upper, decay), axis=1)[..., None].copy()
