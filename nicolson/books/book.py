"""A book as arrays, with what has been said about its rows so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from grids.support.columns import Bools, Floats, Ints, Number
from nicolson.books.columns import COLUMNS
from nicolson.books.header import Header


@dataclass(frozen=True, slots=True)
class Lists:
    """Row i's list is `lengths[i]` of the `items`, from `starts[i]` on.

    An item such as `6m:3%` is a line of three: the time, the number, and whether that is a percentage.
    """

    items: Floats
    starts: Ints
    lengths: Ints

    @property
    def times(self) -> Floats:
        return self.items if self.items.ndim == 1 else self.items[:, 0]

    def only(self, kept: Bools) -> "Lists":
        """The same lists, with only the `kept` of the items."""
        before = np.append(0, np.cumsum(kept))
        starts = before[self.starts]
        return Lists(self.items[kept], starts, before[self.starts + self.lengths] - starts)

    def columns(self, rows: Ints) -> tuple[Floats, ...]:
        """The first entries of these rows, then the second ones, and so on; their lengths must agree."""
        return tuple(self.items[self.starts[rows] + entry] for entry in range(self.lengths[rows[0]]))

    def put_into(self, others: "Lists | None", size: int, rows: Ints, which: Ints) -> "Lists":
        """`others`, of `size` rows, with the lists `which` of these in its `rows`."""
        others = others or Lists(self.items[:0], np.zeros(size, np.int64), np.zeros(size, np.int64))
        starts, lengths = others.starts.copy(), others.lengths.copy()
        starts[rows], lengths[rows] = len(others.items) + self.starts[which], self.lengths[which]
        return Lists(np.concatenate([others.items, self.items]), starts, lengths)


@dataclass
class Book:
    """In `numbers`, NaN is a blank cell, a choice is its place among the choices, and a date is in days.

    A curve or a model is kept once, in `objects`. `object_of` has each row's place there, or -1. A time
    of day is text there, and its place is in `numbers`. Those also hold what `times.py` needs of the dates.
    """

    size: int
    header: Header
    numbers: dict[str, Floats] = field(default_factory=dict)
    lists: dict[str, Lists] = field(default_factory=dict)
    objects: list[Any] = field(default_factory=list)
    object_of: dict[str, Ints] = field(default_factory=dict)
    refusals: dict[int, str] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)
    filled: set[str] = field(default_factory=set)  # columns in which a blank cell took the caller's value

    def __getitem__(self, name: str) -> Floats:
        return self.numbers.get(name, self._blank)

    @cached_property
    def _blank(self) -> Floats:
        return np.broadcast_to(np.nan, self.size)

    def has(self, *names: str) -> Bools:
        """The rows in which any of these cells is filled."""
        filled = np.zeros(self.size, dtype=bool)
        for name in names:
            if name in self.lists:
                filled |= self.lists[name].lengths > 0
            elif name in self.numbers:
                filled |= ~np.isnan(self.numbers[name]) | self.has_object(name)
        return filled

    def has_object(self, name: str) -> Bools:
        return self.object_of[name] >= 0 if name in self.object_of else np.zeros(self.size, dtype=bool)

    def add_objects(self, name: str, rows: Ints, objects: Sequence[Any], which: Ints) -> None:
        """Give each of the `rows` the one of `objects` that `which` says."""
        if len(rows):
            self.object_of.setdefault(name, np.full(self.size, -1))[rows] = len(self.objects) + which
            self.objects += objects

    def chose(self, name: str, *choices: str) -> Bools:
        return np.any([self[name] == code_of(name, choice) for choice in choices], axis=0)

    def default(self, name: str, value: Number | str, where: Bools | bool = True) -> None:
        number = code_of(name, value) if isinstance(value, str) else value
        self.numbers[name] = np.where(~self.has(name) & where, number, self[name])

    def assign(self, name: str, rows: Ints, values: Number) -> None:
        self.numbers[name] = self[name].copy()
        self.numbers[name][rows] = values

    def clear(self, name: str, where: Bools) -> None:
        if name in self.numbers:
            self.numbers[name] = np.where(where, np.nan, self.numbers[name])
        elif lists := self.lists.get(name):
            self.lists[name] = Lists(lists.items, lists.starts, np.where(where, 0, lists.lengths))

    def put(self, name: str, value: Number | str, where: Bools) -> None:
        self.clear(name, where)
        self.default(name, value, where)

    def refuse(self, bad: Bools, message: str, *values: Any) -> None:
        """Refuse rows, filling the message's `{}` with their own values. A row keeps its first fault."""
        for row in bad.nonzero()[0].tolist():
            if row not in self.refusals:
                self.refusals[row] = message.format(*(v if isinstance(v, str) else v[row] for v in values))

    def note(self, row: int, remark: str) -> None:
        self.notes[row] = f"{self.notes[row]} {remark}" if row in self.notes else remark

    def note_all(self, rows: Bools, remark: str) -> None:
        for row in rows.nonzero()[0].tolist():
            self.note(row, remark)

    def sound_rows(self) -> Bools:
        sound = np.ones(self.size, dtype=bool)
        sound[list(self.refusals)] = False
        return sound


def code_of(name: str, choice: str) -> int:
    return list(COLUMNS[name].choices).index(choice)
