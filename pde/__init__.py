"""Models, contracts, schemes, the solvers, and refinement to a tolerance."""

# Part of Nicolson: `import nicolson` looks for these words to tell this package from a namesake.
