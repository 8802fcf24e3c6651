"""Noticing that a user's function has changed between a solve and a figure that is found later.

A lambda in a loop reads the loop's variable when it is called, and an object may be changed in place. So some
of the questions that a solve puts to users' code are kept, each with a checksum of its answer. They are put
again before any later solve. Whatever is called through `grids.sampling` is covered; other code of a user's
needs a call of `remember`.
"""

import zlib
from collections import Counter
from collections.abc import Callable
from contextvars import ContextVar
from copy import copy
from typing import Any, NamedTuple, Self
from weakref import WeakValueDictionary

import numpy as np

from grids.support.errors import InputError

# The first calls of each function are always kept: they are the search for its breaks, or the coarsest grid,
# and so range widely. Of the later calls an even share is kept. More would cost time and memory.
FIRST_CALLS = 3
LEAST_LATER_CALLS = 8
MOST_LATER_NUMBERS = 2**16
NUMBERS_A_CALL = 100  # what any call costs, however few numbers it has
GOLDEN = 0.6180339887498949  # its multiples, less their whole parts, fall into step with no loop

CHANGED = (
    "{} has changed since the first solve, so this figure would be that of another problem. Read the figure "
    "before the change, or fix what the function reads: in a loop, write `lambda s, k=k: ...`."
)


class _Question(NamedTuple):
    name: str
    ask: Callable[..., Any]
    arguments: dict[str, Any]
    checksum: int
    size: int  # how many numbers it takes and gives
    rank: float  # from 0 to 1; the highest are forgotten first


class Answers:
    """What users' code answered inside a `with` block."""

    def __init__(self) -> None:
        self._kept: _Kept | None = None  # built-in contracts never need one

    def __enter__(self) -> Self:
        self._token = _listening.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _listening.reset(self._token)
        del self._token

    def __reduce__(self) -> tuple[Any, ...]:
        # The questions may hold closures, which cannot be pickled. A pickled function no longer changes.
        return Answers, ()

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def require_unchanged(self) -> None:
        if self._kept is None:
            return
        for question in (*self._kept.first, *self._kept.later):
            if _checksum(_answer(question.ask, question.arguments)) != question.checksum:
                raise InputError(CHANGED.format(question.name))


_listening: ContextVar[Answers | None] = ContextVar("answers", default=None)


def remember(name: str, ask: Callable[..., Any], answer: Any = None, /, **arguments: Any) -> None:
    """Note that `ask(**arguments)` gives the numbers `answer`. Without them it is asked, if that is needed.

    `ask` must call the user's code each time, with no cache, and read nothing of ours that changes later.
    """
    if (answers := _listening.get()) is None:
        return
    if answers._kept is None:
        answers._kept = _Kept()
    answers._kept.offer(name, ask, answer, arguments)


class _Kept:
    def __init__(self) -> None:
        self.first: list[_Question] = []
        self.later: list[_Question] = []
        self._calls: Counter[str] = Counter()
        self._offers = 0
        self._share = 1.0  # of the later calls
        self._later_size = 0
        self._arrays: WeakValueDictionary[Any, Any] = WeakValueDictionary()

    def offer(self, name: str, ask: Callable[..., Any], answer: Any, arguments: dict[str, Any]) -> None:
        self._calls[name] += 1
        self._offers += 1
        is_first = self._calls[name] <= FIRST_CALLS
        rank = self._offers * GOLDEN % 1
        if not is_first and rank >= self._share:
            return
        if answer is None:
            answer = _answer(ask, arguments)
        copies = {key: self._copy(value) for key, value in arguments.items()}
        size = NUMBERS_A_CALL + sum(getattr(each, "size", 0) for each in (answer, *copies.values()))
        question = _Question(name, ask, copies, _checksum(answer), size, rank)
        if is_first:
            self.first.append(question)
            return
        self.later.append(question)
        self._later_size += size
        if self._later_size > MOST_LATER_NUMBERS and len(self.later) >= 2 * LEAST_LATER_CALLS:
            self._share /= 2
            self.later = [each for each in self.later if each.rank < self._share]
            self._later_size = sum(each.size for each in self.later)

    def _copy(self, value: Any) -> Any:
        """The solver may reuse its arrays. Many calls are on one mesh, and share one copy of it."""
        if not isinstance(value, np.ndarray):
            return value
        key = value.shape, value.flat[:: value.size // 2 or 1].tobytes()
        known = self._arrays.get(key)
        if known is None or np.count_nonzero(known != value):
            known = self._arrays[key] = value.copy()
        return known


def _answer(ask: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """The user's code may spoil its arrays, and an enclosing solve should not keep this call as its own."""
    with Answers():
        return ask(**{key: copy(value) for key, value in arguments.items()})


def _checksum(answer: Any) -> int:
    return zlib.crc32(np.ascontiguousarray(answer, dtype=np.float64).data)
