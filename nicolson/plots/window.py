"""The spots that are worth showing: around today's, the strike and the contract's levels."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from grids.support.errors import numbers, require
from nicolson.result import Result
from pde.contracts import Contract, Ladder, StrikeOption, is_touch

Window: TypeAlias = tuple[float, float]

MARGIN = 2.0  # in deviations
FAR = 5.0  # a level further than this from the spot and the strike hardly matters
WIDEST = 0.4  # a larger deviation would squeeze the strike into a corner of a linear axis


def checked_window(spots: Any) -> Window:
    ends = [float(end) for end in numbers("spots", spots, 2)]
    require(
        len(ends) == 2 and 0 < ends[0] < ends[1], "spots is {!r}. Give (lowest, highest), above 0.", spots
    )
    return ends[0], ends[1]


def window_of(result: Result, margin: float = MARGIN, with_spot: bool = True) -> Window:
    contract, spot, deviation = result.contract, float(result.market.spot), _deviation(result)
    strike = fixed_strike(contract) or spot
    low, high = sorted((strike, spot if with_spot else strike))
    reach, beside = math.exp(FAR * deviation), math.exp(deviation / 3)
    near = [level for level in levels_of(contract) if low / reach < level < high * reach]
    wider = math.exp(margin * deviation)
    return (
        min([low / wider, *(level / beside for level in near)]),
        max([high * wider, *(level * beside for level in near)]),
    )


def fixed_strike(contract: Contract) -> float | None:
    if isinstance(contract, StrikeOption) and not contract.is_floating:
        return float(contract.strike)
    return None


def levels_of(contract: Contract) -> list[float]:
    """Of its barriers, its ladder or its touch, rising."""
    if isinstance(contract.reset, Ladder):
        return sorted(map(float, contract.reset.levels))
    levels = [contract.barrier.floor, contract.barrier.ceiling] if contract.barrier else []
    if isinstance(contract, StrikeOption) and is_touch(contract):
        levels.append(contract.strike)
    return sorted(float(level) for level in levels if level is not None)


def mark_levels(draw_line: Callable[..., object], levels: list[float]) -> None:
    for level in levels:
        draw_line(level, color="0.6", linestyle=":", linewidth=1)


def _deviation(result: Result) -> float:
    """Of the log spot at expiry, roughly."""
    dynamics = result.model.dynamics(result.market, result.contract.expiry)
    deviation = dynamics.typical_deviation(float(result.market.spot))
    return min(deviation, WIDEST) if deviation > 1e-5 else 0.1
