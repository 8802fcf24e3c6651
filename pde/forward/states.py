"""The transpose of `pde.engines.states.stepper`. Masses are [node, column, state]."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from boundary.piecewise import Piecewise
from boundary.projection import Projector
from boundary.spreading import spread_over_points, spread_over_states
from boundary.states import Tabulated
from boundary.step import DateContext
from boundary.transition import Agenda, StateSampler
from grids.support.columns import Floats, field_names
from pde.engines.states.stepper import StateStepper
from pde.forward.dates import Reading, gain_of, surviving, transposed_date
from pde.forward.interval import TransposedStepper
from pde.forward.loop import Carried, Recorder, crossing


class EveryState(StateStepper):
    """It marches all the states right up to today, since the masses are carried in all of them."""

    def sampler(self, date: int) -> Projector:
        self.kinds.setdefault(date, -1)  # today's date is of no kind, since no values restart from it
        return super().sampler(date)

    def advance(self, interval: int) -> None:
        for stepper in self.steppers:
            stepper.advance(interval)


@dataclass
class _ChoosingProjector(Projector):
    """Its `maximum` chooses by the real parts, and so is linear in the imaginary ones."""

    def maximum(self, first: Any, second: Any) -> Any:
        gain = gain_of(first, second) - 1e-300
        return first + super().maximum(0.0, gain) / gain * (second - first)


class TransposedStates:
    """A `Transposed`. The `parts` are the transposes of the steppers that share out the states."""

    def __init__(self, stepper: EveryState, parts: list[TransposedStepper]) -> None:
        self.problem, self.timeline = stepper.problem, stepper.timeline
        self.stepper, self.parts = stepper, parts
        self.spots, self.factors = parts[0].spots, parts[0].factors
        self.record: Recorder

    def start(self) -> list[Floats]:
        stepper, after = self.stepper, self.record.after[self.stepper.today]
        columns = self.parts[
            stepper.mesh.today * len(self.parts) // len(stepper.mesh.states)
        ].todays_columns()
        masses = [np.zeros((1, len(columns), len(stepper.mesh.states))) for _ in after]
        masses[-1][0, :, stepper.mesh.today] = columns
        spots = self._in_each_state(np.array([stepper.spot]))
        mesh = self._sampler(stepper.today, spots)

        def todays_moves(values: list[Piecewise]) -> list[Piecewise]:
            if not mesh.agenda.moves:
                return values
            return [stepper.transition.apply(value, DateContext(mesh, values)) for value in values]

        return transposed_date(todays_moves, after, masses, mesh.join, _spread_over)

    def carry(self, interval: int, masses: list[Floats]) -> Carried:
        nodes, columns, _ = masses[0].shape
        by_part = zip(*(np.split(mass, len(self.parts), axis=2) for mass in masses), strict=True)
        carried = [
            part.carry(interval, [np.ascontiguousarray(mass).reshape(nodes, -1) for mass in own])
            for part, own in zip(self.parts, by_part, strict=True)
        ]
        by_layer = zip(*(each.masses for each in carried), strict=True)
        gathered = [np.dstack([mass.reshape(nodes, columns, -1) for mass in parts]) for parts in by_layer]
        return Carried(gathered, carried[0].times, np.sum([each.alive for each in carried], axis=0))

    def cross(self, date: int, masses: list[Floats]) -> list[Floats]:
        used = self.record.meshes[date]
        mesh = _ChoosingProjector(*(getattr(used, name) for name in field_names(used)))
        on_points = [spread_over_points(used.spots, used.rule, mass) for mass in masses]
        cross = crossing(self.problem, self.timeline, date, mesh)
        return transposed_date(
            cross, self.record.after[date], on_points, lambda value: value.at(used.rule.points), _spread_over
        )

    def surviving(self, date: int, spots: Floats) -> list[Floats]:
        points = self._in_each_state(spots)
        cross = crossing(self.problem, self.timeline, date, self._sampler(date, points))
        return surviving(cross, self.record.after[date], points)

    def _in_each_state(self, spots: Floats) -> Floats:
        """[point, column or 1, state]."""
        return spots[:, None, None] + np.zeros((self.spots(0.0).shape[1], len(self.stepper.mesh.states)))

    def _sampler(self, date: int, spots: Floats) -> StateSampler:
        return StateSampler(spots, self.stepper.mesh.states, self.stepper.agendas.get(date, Agenda()), None)


def _spread_over(piece: Tabulated, reading: Reading, mass: Floats) -> Floats:
    return spread_over_states(piece, reading.spots, reading.states, mass)
