"""The evidence as one self-contained web page, with its figures beside it as PNG files."""

from nicolson.report.page import write_report

__all__ = ["write_report"]
