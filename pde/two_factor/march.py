"""The march from expiry back to today, through the contract's dates."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from boundary.barrier import monitor
from boundary.payoff import InTheMoney, Line, Payoff
from boundary.reset import reset_strike
from grids.columns import Floats
from grids.time import time_mesh
from pde.schemes import TR_BDF2, scheme_named
from pde.solver import Grid
from pde.two_factor.layer import Layer
from pde.two_factor.mesh import K, Mesh
from pde.two_factor.motion import Frame
from pde.two_factor.terms import Date, Terms


class March:
    """The `option` is the one that pays. A knock-in is `held` as a second layer, which the option feeds."""

    def __init__(self, frame: Frame, terms: Terms, mesh: Mesh, power: float, grid: Grid) -> None:
        self.frame, self.terms, self.mesh, self.grid = frame, terms, mesh, grid
        line = Line(terms.constant, terms.slope)
        self.payoff: Payoff = (
            InTheMoney(terms.sign, terms.strike, line, terms.is_digital) if terms.strike else line
        )
        self.rebates = np.full((len(mesh.x), len(mesh.v)), terms.rebate)

        spots = self.spots(terms.expiry)
        at_expiry = self.payoff.at_expiry(spots, grid.smoothing) * np.ones(len(mesh.v))
        ends = spots[[0, -1], 0]
        paying = terms.sign * (ends - terms.strike) >= 0
        beyond = terms.is_beyond(ends)

        def far_lines(pays: np.ndarray) -> tuple[Line, Line]:
            low, high = (line if paid else Line(0.0) for paid in pays)
            return low, high

        if terms.knocks_in:
            self.option = Layer(frame, mesh, power, far_lines(paying), at_expiry)
            self.held = Layer(frame, mesh, power, far_lines(paying & beyond), self.rebates.copy())
        else:
            self.option = self.held = Layer(frame, mesh, power, far_lines(paying & ~beyond), at_expiry)

    def spots(self, time: float) -> Floats:
        return self.frame.centre(time) * np.exp(self.mesh.x)[:, None]

    def run(self, steps: tuple[int, ...]) -> Floats:
        """Today's values as [x, v], before anything dated today; `steps` are those between the dates."""
        for (earlier, later), count in reversed(list(zip(pairwise(self.terms.dates), steps, strict=True))):
            self._pass_date(later)
            self._cross(earlier, later, count)
        return self.held.values

    def _pass_date(self, date: Date) -> None:
        """On a date the holder may exercise, then the barrier is checked, then the strike is reset."""
        terms, option, held, smooth = self.terms, self.option, self.held, self.grid.smoothing
        spots, is_expiry = self.spots(date.time), date is terms.dates[-1]
        if date.reset and not is_expiry:
            option.values = reset_strike(spots, option.values, terms.sign, terms.strike, smooth)

        hit = option.values if terms.knocks_in else self.rebates
        if date.exercise and not is_expiry:
            option.values = self.payoff.exercise(spots, option.values, smooth and K["sm"])
        if not terms.knocks_in and (terms.american or date.exercise):
            hit = self.payoff.exercise(spots, hit, smooth)

        if date.watch:
            for side, level in ((-1, terms.floor), (1, terms.ceiling)):
                if 0 < level < math.inf:
                    held.values = monitor(spots, held.values, side, level, hit, smooth)

    def _cross(self, earlier: Date, later: Date, steps: int) -> None:
        terms, option, held = self.terms, self.option, self.held
        walled = earlier.walled and any(self.mesh.walls)
        option.enclose(walled and not terms.knocks_in)
        held.enclose(walled)

        hit = self._hit(later.time) if walled else None
        if hit is not None:
            held.hold(hit)
        for explicit, implicit, time in self._stages(earlier.time, later.time, steps):
            payoff = self._exercise_values(time) if terms.american else None
            if terms.knocks_in:
                option.advance(explicit, implicit, time, None, payoff)
                payoff = None
            if walled and terms.knocks_in:
                hit = option.values
            held.advance(explicit, implicit, time, hit, payoff)
        if hit is not None:
            living = self.mesh.living
            held.values[: living.start], held.values[living.stop :] = hit[: living.start], hit[living.stop :]

    def _hit(self, time: float) -> Floats:
        """What touching a continuous barrier is worth. An American holder may exercise just before."""
        if self.terms.knocks_in:
            return self.option.values
        return np.maximum(self.rebates, self._exercise_values(time)) if self.terms.american else self.rebates

    def _exercise_values(self, time: float) -> Floats:
        return np.broadcast_to(self.terms.pays(self.spots(time)), self.rebates.shape)

    def _stages(self, earlier: float, later: float, steps: int) -> Iterator[tuple[float, float, float]]:
        """The explicit and the implicit years of each stage, and the time that it reaches."""
        scheme = scheme_named(self.grid.scheme or TR_BDF2)
        stages = time_mesh((steps,), scheme.stages, scheme.damped_steps if self.grid.damping else 0, False)
        progress = stages.progress
        if self.terms.american and self.grid.grading:
            # The exercise boundary moves fastest at first. Grading whole steps keeps each one's matrix.
            even = np.linspace(0, 1, steps + 1)
            progress = np.interp(progress, even, even ** K["tp"])
        spans = np.diff(progress) * (later - earlier)
        explicit = spans * stages.explicit[1:]
        times = later + progress[1:] * (earlier - later)
        return zip(explicit.tolist(), (spans - explicit).tolist(), times.tolist(), strict=True)
