"""Contracts. Each describes what is paid and when, and knows no grid."""

from typing import TypeAlias

from pde.contracts.barriers import Barrier, Monitoring
from pde.contracts.exercise import American, Bermudan, European, Exercise
from pde.contracts.options import (
    Call,
    Cash,
    Event,
    Option,
    Put,
    StrikeOption,
    is_touch,
    monitoring_of,
    remembers,
    with_extreme_held,
)
from pde.contracts.path import Interval, PathOption, Rule
from pde.contracts.resets import Ladder, Reset, ResetDates, ResetRights, Shouts

Contract: TypeAlias = StrikeOption | Cash | Option | PathOption

__all__ = [
    "American",
    "Barrier",
    "Bermudan",
    "Call",
    "Cash",
    "Contract",
    "European",
    "Event",
    "Exercise",
    "Interval",
    "Ladder",
    "Monitoring",
    "Option",
    "PathOption",
    "Put",
    "Reset",
    "ResetDates",
    "ResetRights",
    "Rule",
    "Shouts",
    "StrikeOption",
    "is_touch",
    "monitoring_of",
    "remembers",
    "with_extreme_held",
]
