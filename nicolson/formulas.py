"""Answers that need no grid: formulas and simulation."""

from validation.formulas import closed_form

__all__ = ["closed_form"]
