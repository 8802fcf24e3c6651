"""Many rows at once, for books and arrays alike: cutting them into pieces, and sharing those among threads.

A piece is long enough to fill the solver's lanes, and short enough to share out and to stop between.
"""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np
from numba import config

from grids.support.cancellation import cancel_with
from grids.support.columns import Ints
from grids.support.compilation import expect_much_work
from grids.support.errors import InputError, count
from pde.models import Model, VarianceModel

MAX_JOBS = 1024
POLL_SECONDS = 0.2  # a wait with no end cannot be interrupted on every platform
PIECE_SECONDS = 1.0
PIECE_ROWS = 5000
SHORTEST_SECONDS = 0.01  # below this, starting a piece costs more than sharing it out gains
MUCH_WORK_SECONDS = 1.0  # with more to do, trying a kernel in Python only puts off compiling it
# What a plain row takes, roughly. Only the pieces' lengths depend on these, and when kernels are compiled.
LOGNORMAL_SECONDS = 40e-6
ONE_FACTOR_SECONDS = 2e-3  # with jumps or a local volatility
TWO_FACTOR_SECONDS = 0.3

T = TypeVar("T")


def usual_seconds(model: Model) -> float:
    if isinstance(model, VarianceModel):
        return LOGNORMAL_SECONDS
    return ONE_FACTOR_SECONDS if model.factors == 1 else TWO_FACTOR_SECONDS


def cut(
    sizes: Sequence[int], seconds: Sequence[float], workers: int, turns: int
) -> Iterator[tuple[int, Ints]]:
    """Each piece's group and its rows there, for groups of these sizes whose rows take these times.

    Each worker gets about `turns` pieces. Several even out a poor estimate, but each must be planned.
    """
    total = float(np.dot(sizes, seconds))
    if total > MUCH_WORK_SECONDS:
        expect_much_work()
    fair_share = total if workers == 1 else total / (turns * workers)
    length = min(max(fair_share, SHORTEST_SECONDS), PIECE_SECONDS)
    # Slow rows go first, so that no worker is left with one at the end while the others idle.
    for group in sorted(range(len(sizes)), key=lambda group: -seconds[group]):
        size = sizes[group]
        pieces = math.ceil(max(size * seconds[group] / length, size / PIECE_ROWS))
        for rows in np.array_split(np.arange(size), min(pieces, size)):
            yield group, rows


def attempt(action: Callable[[Ints], T], rows: Ints, refusals: dict[int, str]) -> tuple[Ints, T] | None:
    """Run `action` on the rows, dropping those that it refuses until it succeeds or none is left."""
    while len(rows):
        try:
            return rows, action(rows)
        except InputError as error:
            bad = error.rows or dict.fromkeys(range(len(rows)), str(error))
            refusals |= {int(rows[index]): message for index, message in bad.items()}
            rows = np.delete(rows, list(bad))
    return None


def cores() -> int:
    if config.DISABLE_JIT:  # plain Python gains nothing from threads, and hears Ctrl-C only on the main one
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """A pool that lives for one `with` block. Calls share nothing, so callers may thread and fork."""

    def __init__(self, jobs: int | None) -> None:
        self.size = cores() if jobs is None else count("jobs", jobs, MAX_JOBS)
        self._is_over = threading.Event()
        self.executor: Executor = ThreadPoolExecutor(self.size, "nicolson", cancel_with, (self._is_over,))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        """After Ctrl-C or an error, pieces not yet begun are dropped, and the others are told to stop."""
        self._is_over.set()
        self.executor.shutdown(wait=False, cancel_futures=True)

    def as_finished(self, futures: Iterable[Future[T]]) -> Iterator[T]:
        waiting = list(futures)[::-1]
        while waiting:
            # Pieces finish roughly in order, and watching all of many thousands would be quadratic.
            watched = waiting[-4 * self.size :]
            done, _ = wait(watched, POLL_SECONDS, FIRST_COMPLETED)
            waiting[-len(watched) :] = [future for future in watched if future not in done]
            if not done:
                self.check_alive()
            yield from map(self.outcome, done)

    def outcome(self, future: Future[T]) -> T:
        return future.result()

    def check_alive(self) -> None:
        """Threads cannot go missing."""
