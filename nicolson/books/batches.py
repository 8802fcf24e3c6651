"""Rows of like structure, described together as one batch."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import nicolson as nc
from grids.support.columns import Floats, Ints, alike
from nicolson.books.book import Book
from nicolson.books.columns import COLUMNS, FLOATING
from nicolson.books.models import MODELS, SABR_COLUMNS
from nicolson.scheduling import attempt
from pde import contracts
from pde.market import Market
from pde.pricing.batch import Batch

_OPTIONAL_NUMBERS = (
    "tau",
    "velocity",
    "barrier",
    "lower",
    "upper",
    "window_end",
    "average_so_far",
    "extreme_so_far",
)


def plan_batches(book: Book) -> Iterator[tuple[Ints, Batch]]:
    """Each batch with its rows. Rows that a description refuses join the book's refusals."""
    sound = np.flatnonzero(book.sound_rows())
    if len(sound):
        for group in alike(_structure(book, sound)):
            if done := attempt(lambda rows: Group(book, rows).batch(), sound[group], book.refusals):
                yield done


def _structure(book: Book, rows: Ints) -> Ints:
    """Lines of whole numbers, on all of which rows must agree to share a batch."""
    lines = [lists.lengths[rows] for lists in book.lists.values()]
    lines += [places[rows] for places in book.object_of.values()]
    if (is_sabr := book.chose("model", "sabr")[rows]).any():  # it takes plain numbers only
        parameters = (np.where(is_sabr, book[name][rows], 0.0) for name in SABR_COLUMNS)
        lines += [np.unique(each, return_inverse=True)[1] for each in parameters]
    lines.append(book.has(FLOATING)[rows].astype(np.int64))
    for name in filter(COLUMNS.__contains__, book.numbers):
        values = book[name]
        if COLUMNS[name].kind in ("choice", "count"):
            lines.append(np.fmax(values[rows], -1).astype(np.int64))
        elif name in _OPTIONAL_NUMBERS:
            lines.append(np.isnan(values[rows]).astype(np.int64))
    return np.array([line for line in lines if line.min() != line.max()] or lines[:1])


@dataclass(frozen=True, slots=True)
class Group:
    """Rows that differ only in their numbers."""

    book: Book
    rows: Ints

    def batch(self) -> Batch:
        market = Market(
            self["spot"],
            self.shared("rate") or self["rate"],
            self.shared("dividend_yield") or self["dividend_yield"],
            self.pairs("dividends"),
            self.pairs("proportional_dividends"),
        )
        model = self.shared("model") or MODELS[self.choice("model")].build(self)
        return Batch(self.contract(), model, market, len(self.rows))

    def __getitem__(self, name: str) -> Floats:
        return self.book[name][self.rows]

    def columns(self, names: tuple[str, ...]) -> list[Floats]:
        return [self[name] for name in names]

    def optional(self, name: str) -> Floats | None:
        return None if np.isnan(self.book[name][self.rows[0]]) else self[name]

    def count(self, name: str) -> int | None:
        first = self.book[name][self.rows[0]]
        return None if np.isnan(first) else int(first)

    def choice(self, name: str) -> Any:
        code = self.count(name)
        return None if code is None else list(COLUMNS[name].choices)[code]

    def entries(self, name: str) -> tuple[Floats, ...]:
        return self.book.lists[name].columns(self.rows) if name in self.book.lists else ()

    def pairs(self, name: str) -> tuple[tuple[Floats, Floats], ...]:
        return tuple((entry[:, 0], entry[:, 1]) for entry in self.entries(name))

    def shared(self, name: str) -> Any:
        """The rows' curve or model object, if they have one."""
        place = self.book.object_of[name][self.rows[0]] if name in self.book.object_of else -1
        return self.book.objects[place] if place >= 0 else None

    def contract(self) -> contracts.Contract:
        payoff, exercise, barrier = self.choice("payoff"), self.exercise(), self.barrier()
        if payoff == "cash":
            return contracts.Cash(self["cash"], self["expiry"], exercise, barrier=barrier)
        kind = contracts.Call if self.choice("type") == "call" else contracts.Put
        features: dict[str, Any] = {"barrier": barrier, "reset": self.reset(), "payoff": payoff}
        if self.choice("average"):
            features["average"] = nc.Average(
                self.count("average_count"),
                self.entries("average_times") or None,
                kind=self.choice("average"),
                past_share=self["past_share"],
                past_mean=self.optional("average_so_far"),
            )
        if self.choice("lookback"):
            dates = self.entries("lookback_times") or None
            features["lookback"] = nc.Lookback(times=dates, so_far=self.optional("extreme_so_far"))
        strike = self["strike"] if self.optional(FLOATING) is None else "floating"
        return kind(strike, self["expiry"], exercise, cash=self["cash"], **features)

    def exercise(self) -> contracts.Exercise:
        match self.choice("exercise"):
            case "american":
                return contracts.American()
            case "bermudan":
                return contracts.Bermudan(self.entries("exercise_times"), self.count("exercise_count"))
            case _:
                return contracts.European()

    def barrier(self) -> contracts.Barrier | None:
        if (kind := self.choice("barrier_type")) is None:
            return None
        level, lower, upper = map(self.optional, ("barrier", "lower", "upper"))
        return contracts.Barrier(kind, level, lower, upper, self["rebate"], **self.watch())

    def reset(self) -> contracts.Reset | None:
        if times := self.entries("reset_times"):
            return contracts.ResetDates(times)
        if levels := self.entries("reset_levels"):
            return contracts.Ladder(levels, self.entries("reset_strikes"), **self.watch())
        if rights := self.count("reset_rights"):
            return contracts.ResetRights(rights)
        if shouts := self.count("shouts"):
            return contracts.Shouts(shouts)
        return None

    def watch(self) -> dict[str, Any]:
        return {
            "window_start": self["window_start"],
            "window_end": self.optional("window_end"),
            "monitoring_count": self.count("monitoring_count"),
            "monitoring_times": self.entries("monitoring_times"),
        }
