"""Hedge ratios and risk under correlated noise."""

from validation.hedging import cumulative_risk, instantaneous_risk, psi_ratio

__all__ = ["cumulative_risk", "instantaneous_risk", "psi_ratio"]
