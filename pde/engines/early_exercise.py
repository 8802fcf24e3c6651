"""Where an American's obstacle can bind. One region at an end of the mesh is found by a single sweep.

If the discounted spot is a martingale, exercising a put earns r on the strike and forgoes q on the spot, and
for a call they swap. There are two boundaries only if what is earned is negative, and what is forgone more
so (Battauz, De Donno and Sbuelz, Management Science 61, 2015). Under any other drift nothing is assumed.
"""

import numpy as np

from grids.regions import ExerciseRegion
from grids.support.columns import Flag, Number, either
from pde.equation import Dynamics
from pde.market import Curve, Rates
from pde.problem import Problem


def exercise_region(problem: Problem, dynamics: Dynamics) -> Number:
    """The `ExerciseRegion` of each row."""
    exercise = problem.continuous_exercise
    if exercise is None:
        return ExerciseRegion.NONE
    layer = problem.layers[0]
    may_split = any(condition.may_split_exercise for condition in layer.conditions)
    if exercise.region == ExerciseRegion.ANYWHERE or may_split or not dynamics.is_martingale:
        return ExerciseRegion.ANYWHERE

    region = _vanilla_region(exercise.region, dynamics.rates, can_be_knocked_out=bool(layer.barriers))
    for barrier in layer.barriers:
        # A rebate or a window can split the region, or part it from the edge of the mesh.
        start, end = barrier.times or (0.0, problem.expiry)
        assert barrier.pays is not None
        stays_whole = (barrier.pays.constant == 0) & (start == 0) & (end >= problem.expiry)
        if dynamics.jumps is not None:
            # A jump across the barrier loses the payoff, and the fear of that can make exercise pay anywhere.
            stays_whole = stays_whole & (exercise.payoff.obstacle().at(barrier.level) <= 0)
        region = either(stays_whole, region, ExerciseRegion.ANYWHERE)
    return region


def _vanilla_region(in_the_money: int, rates: Rates, can_be_knocked_out: bool) -> Number:
    earned, forgone = rates.rate, rates.dividend_yield
    if in_the_money == ExerciseRegion.ABOVE:
        earned, forgone = forgone, earned
    if isinstance(earned, Curve):
        accrued = earned.accrued(np.array((0.0, *earned.times)))
        return either(np.all(np.diff(accrued) >= 0), in_the_money, ExerciseRegion.ANYWHERE)
    if isinstance(forgone, Curve):
        return either(earned >= 0, in_the_money, ExerciseRegion.ANYWHERE)
    region = either((earned >= 0) | (forgone >= earned), in_the_money, ExerciseRegion.ANYWHERE)
    never: Flag = (earned <= 0) & (forgone >= earned) & (forgone >= 0) & (not can_be_knocked_out)
    return either(never, ExerciseRegion.NONE, region)
