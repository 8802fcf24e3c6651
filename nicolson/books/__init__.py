"""Books: tables of options, checked and planned a column at a time.

table → header (which column is which) → parsing (cells to arrays) → rules (across columns)
      → jobs (rows of like structure) → pieces (short runs of the solver) → output
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nicolson.books.pricing import price_book

__all__ = ["price_book"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line can list the columns without loading pandas.
    if name != "price_book":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from nicolson.books.pricing import price_book

    return price_book
