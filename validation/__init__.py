"""Answers from outside the solvers, and the studies that compare the two."""

# Part of Nicolson: `import nicolson` looks for these words to tell this package from a namesake.
