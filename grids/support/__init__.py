"""What every package shares and none owns: input checks, columns of rows, and compilation."""

from grids.support import sources as sources  # first of all, so that it reads the files that are imported
