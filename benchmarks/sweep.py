"""Nanoseconds a node-step of the compiled march, beside what the processor allows."""

import numpy as np
from numba import njit
from timing import best_time

from grids.regions import ExerciseRegion
from pde.kernels import layout
from pde.kernels.layout import Schedule
from pde.kernels.march import march
from pde.kernels.packing import ALL_LANES, ONE_LANE

NODES, STEPS, ROWS = 257, 128, 64

# How each kind of sweep is set up, and the floats that it reads and writes for a node-step.
KINDS = {
    "European": ((ExerciseRegion.NONE, False, False), 10),
    "Barrier": ((ExerciseRegion.NONE, True, False), 12),
    "American": ((ExerciseRegion.BELOW, False, True), 13),
}


def system_of(region, drifts, compact):
    nodes = 100 * np.exp(0.3 * np.sinh(np.linspace(-1.5, 1.5, NODES)))[:, None] * np.ones(ROWS)
    left = np.linspace(0, 1, STEPS + 1)[:, None] ** 3 * np.linspace(0.5, 1.5, ROWS)
    schedule = np.zeros((layout.SCHEDULE_LINES, STEPS + 1, ROWS))
    schedule[Schedule.VARIANCE], schedule[Schedule.DRIFT] = 0.04 * left, 0.05 * left * drifts
    schedule[Schedule.LOW_EDGE] = 100 - nodes[0]
    schedule[Schedule.CONSTANT], schedule[Schedule.SLOPE] = 100 * np.exp(0.05 * left), -1.0
    recorded_nodes, trace = np.empty((0, ROWS), np.int64), np.empty((STEPS + 1, 0, ROWS))
    explicit = np.where(np.arange(STEPS + 1) > 2, 0.5, 0.0)
    return layout.LaneSystem(
        nodes,
        explicit,
        schedule,
        layout.NO_COEFFICIENTS,
        nodes,
        region,
        drifts,
        compact,
        recorded_nodes,
        trace,
        frees_in_order=compact,
    )


def arguments(system, width):
    return (
        system,
        np.maximum(100 - system.nodes, 0),
        np.array([[0] * ROWS, [NODES - 1] * ROWS]),
        0,
        STEPS,
        None,
        width,
    )


def nanoseconds(system, width):
    return 1e9 * best_time(lambda: march(*arguments(system, width)), 40)[0] / (NODES * STEPS * ROWS)


@njit(error_model="numpy")
def divide(numbers, rounds):
    for _ in range(rounds):
        for i in range(len(numbers)):
            numbers[i] = 1.0001 / numbers[i]


@njit
def stream(numbers, rounds):
    for _ in range(rounds):
        for i in range(len(numbers)):
            numbers[i] += 1.0


def limit(loop, size):
    numbers = np.full(size, 1.5)
    return 1e9 * best_time(lambda: loop(numbers, 200), 20)[0] / (200 * size)


def report():
    # A float is read and written in `stream`, over about as much memory as the sweep's workspace.
    a_float = limit(stream, 7 * NODES * len(ALL_LANES)) / 2
    print(f"\nSweep, ns a node-step at {NODES} nodes; one vector divide allows {limit(divide, 1024):.2f}")
    for name, (switches, floats) in KINDS.items():
        one, many = (nanoseconds(system_of(*switches), width) for width in (ONE_LANE, ALL_LANES))
        measured = f"one lane {one:.2f}, {len(ALL_LANES)} lanes {many:.2f}"
        print(f"  {name:9} {measured}; memory allows {floats * a_float:.2f}")


if __name__ == "__main__":
    report()
