"""Contracts. Each describes what is paid and when, and knows no grid."""

from pde.contracts.barriers import Barrier, Monitoring
from pde.contracts.exercise import American, Bermudan, European, Exercise
from pde.contracts.options import (
    Call,
    Cash,
    Contract,
    Event,
    Option,
    Put,
    StrikeOption,
    is_touch,
    monitoring_of,
    remembers,
)
from pde.contracts.resets import Ladder, Reset, ResetDates, ResetRights, Shouts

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
    "Ladder",
    "Monitoring",
    "Option",
    "Put",
    "Reset",
    "ResetDates",
    "ResetRights",
    "Shouts",
    "StrikeOption",
    "is_touch",
    "monitoring_of",
    "remembers",
]
