"""Everything that `nicolson validate` checks."""

from validation.checks.check import Check
from validation.checks.evidence import Evidence, gather_evidence

__all__ = ["Check", "Evidence", "gather_evidence"]
