"""Prices by formula. Nothing here imports a solver, so the two can check each other."""

from validation.formulas.prices import ClosedForm, closed_form
from validation.formulas.refusal import NoClosedForm

__all__ = ["ClosedForm", "NoClosedForm", "closed_form"]
