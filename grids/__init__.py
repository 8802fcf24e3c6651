"""Where and when: space meshes, time meshes, smoothing, and reading between nodes."""

# Part of Nicolson: `import nicolson` looks for these words to tell this package from a namesake.
