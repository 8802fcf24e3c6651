"""The discretized equation as matrices: to solve with, to study, and to check for stability."""
