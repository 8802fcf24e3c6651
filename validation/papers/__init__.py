"""The numbers that four papers print, beside ours. `printed.py` credits the papers."""
