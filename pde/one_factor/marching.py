"""One solve: every layer marches from date to date, and the handlers act on the dates.

Values are held as of expiry, u = V·e^(∫r), so that the equation has no discounting term.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from boundary.far_field import far_field
from boundary.payoff import InTheMoney, Line
from boundary.reset import reset_right, shout
from boundary.shaped_payoff import Shaped
from boundary.wall import at_node, fill_beyond
from grids.columns import Floats, Ints
from grids.reading import whole_span
from pde.contracts import Shouts, Struck
from pde.job import Job
from pde.one_factor.clock import Clock, clock_of
from pde.one_factor.dates import cross_date
from pde.one_factor.layers import Layer, layers_of
from pde.one_factor.setting import Setting
from pde.one_factor.sheet import Sheet
from pde.solver import Grid
from pde.sweeps.layout import (
    CONSTANT,
    DRIFT,
    HIGH_EDGE,
    LOW_EDGE,
    NO_OBSTACLE,
    NOWHERE,
    SCHEDULE_LINES,
    SLOPE,
    VARIANCE,
    System,
)
from pde.sweeps.march import march


@dataclass(frozen=True, slots=True)
class Solution:
    clock: Clock
    sheets: list[Sheet]  # the layers, from the bottom up, as they stand today


def solve(job: Job, setting: Setting, grid: Grid, keep_history: bool = False) -> Solution:
    """With `keep_history`, the top layer's trace holds every node at every point in time."""
    layers = layers_of(job.contract, setting.breaks)
    nodes, level_nodes = setting.space(grid)
    clock = clock_of(
        job,
        setting,
        grid,
        nodes,
        damped_finish=setting.method.binds != NOWHERE or len(layers) > 1 or bool(layers[0].walls),
    )
    sheets = list(_sheets(job, setting, grid, layers, nodes, level_nodes, clock, keep_history))
    timeline, ends = setting.timeline, clock.mesh.ends
    for stretch, live in enumerate(timeline.live):
        if timeline.eventful(stretch):
            cross_date(job, setting, grid, clock, sheets, stretch)
        for below, sheet in zip([None, *sheets], sheets, strict=False):
            _march_stretch(job, clock, sheet, below, live, ends[stretch], ends[stretch + 1])
    return Solution(clock, sheets)


def _sheets(
    job: Job,
    setting: Setting,
    grid: Grid,
    layers: tuple[Layer, ...],
    nodes: Floats,
    level_nodes: Ints,
    clock: Clock,
    keep_history: bool,
) -> Iterator[Sheet]:
    walls_before = 0
    for index, layer in enumerate(layers):
        wall_nodes = level_nodes[walls_before : walls_before + len(layer.walls)]
        walls_before += len(layer.walls)
        above = layers[index + 1] if index + 1 < len(layers) else None
        if above is None:
            watched = (
                np.arange(len(nodes))[:, None].repeat(job.size, axis=1) if keep_history else level_nodes[:0]
            )
        else:  # the layer above reads this one at its walls, or at the strike
            watched = (
                level_nodes[-1:]
                if above.right
                else level_nodes[walls_before : walls_before + len(above.walls)]
            )
        system = _system(job, setting, layer, nodes, clock, watched)
        values = layer.payoff.at_expiry(
            nodes, grid.smoothing and not (isinstance(layer.payoff, Shaped) and system.binds)
        )
        yield Sheet(layer, system, wall_nodes, values, whole_span(len(nodes), job.size))


def _system(job: Job, setting: Setting, layer: Layer, nodes: Floats, clock: Clock, watched: Ints) -> System:
    schedule = np.zeros((SCHEDULE_LINES, *clock.times.shape))
    schedule[VARIANCE], schedule[DRIFT] = clock.variance, clock.drift
    binds, shape, payoff = setting.method.binds if layer.exercisable else NOWHERE, nodes, layer.payoff
    if binds == NOWHERE:
        schedule[CONSTANT] = NO_OBSTACLE
    elif isinstance(payoff, Shaped):
        schedule[SLOPE], shape = clock.growth, payoff.best_at(nodes)
    else:
        line = payoff.line if isinstance(payoff, InTheMoney) else payoff
        assert isinstance(line, Line)
        schedule[CONSTANT], schedule[SLOPE] = (
            line.constant * clock.growth,
            line.slope * clock.growth * clock.shift,
        )
    if layer.right is not None and isinstance(job.contract, Struck):
        binds = job.contract.sign if isinstance(layer.right, Shouts) else -job.contract.sign
    forward, trace = setting.method.forward, np.empty((len(clock.times), len(watched), job.size))
    drifts, compact = not forward and not len(clock.refills), forward and abs(binds) == 1
    return System(
        nodes, clock.mesh.explicit, schedule, clock.refills, shape, binds, drifts, compact, watched, trace
    )


def _march_stretch(
    job: Job, clock: Clock, sheet: Sheet, below: Sheet | None, live: bool, first: int, last: int
) -> None:
    system, points = sheet.system, slice(first, last + 1)
    schedule = system.schedule
    if sheet.layer.right is not None and below is not None and isinstance(job.contract, Struck):
        at_the_money, strike = below.system.trace[points, 0], job.contract.strike
        is_shout = isinstance(sheet.layer.right, Shouts)
        obstacle = (
            shout(at_the_money, strike, job.contract.sign) if is_shout else reset_right(at_the_money, strike)
        )
        schedule[CONSTANT, points], schedule[SLOPE, points] = obstacle
    for side, edge in ((-1, LOW_EDGE), (1, HIGH_EDGE)):
        far_field(
            system.nodes,
            sheet.values,
            side,
            schedule[DRIFT],
            system.explicit,
            schedule[CONSTANT:],
            system.shape,
            first,
            last,
            schedule[edge],
        )

    walls = sheet.live_walls(live)
    if sheet.layer.walls:
        sheet.span = whole_span(*sheet.values.shape)
    for index, wall in walls:
        end, edge = (0, LOW_EDGE) if wall.side < 0 else (1, HIGH_EDGE)
        node = sheet.wall_nodes[index]
        innermost = wall.side * (sheet.span[end] - node) >= 0
        if wall.pays is None and below is not None:
            at_wall = below.system.trace[points, index]
        else:
            at_wall = clock.growth[points] * wall.pays.at_expiry(wall.level)
        if system.binds != NOWHERE:  # the holder may exercise just before the hit
            exercised = schedule[CONSTANT, points] + schedule[SLOPE, points] * at_node(system.shape, node)
            at_wall = np.maximum(at_wall, exercised)
        sheet.span[end] = np.where(innermost, node, sheet.span[end])
        schedule[edge, points] = np.where(innermost, at_wall, schedule[edge, points])

    march(system, sheet.values, sheet.span, first, last)

    for index, wall in walls:
        beyond = below.values if wall.pays is None else clock.growth[last] * wall.pays.at_expiry(system.nodes)
        sheet.values = fill_beyond(sheet.values, wall.side, sheet.wall_nodes[index], beyond)
