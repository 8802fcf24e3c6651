"""What happens at an edge or on a date, on plain arrays of spots and values."""

# Part of Nicolson: `import nicolson` looks for these words to tell this package from a namesake.
