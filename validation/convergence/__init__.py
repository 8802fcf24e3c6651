"""Convergence studies: one problem on finer and finer grids, and the order at which its error falls.

subject   what can be studied: a function from a grid to a value, a delta and a gamma
options   an option as a subject
study     the grids of a study, and the solves on them
series    errors, orders and extrapolation of one figure
"""

from validation.convergence.options import option_subject
from validation.convergence.series import Series
from validation.convergence.study import FIGURES, Convergence, Recipe, run_study
from validation.convergence.subject import Subject

__all__ = ["FIGURES", "Convergence", "Recipe", "Series", "Subject", "option_subject", "run_study"]
