"""The numbers that four papers print, with the inputs that reproduce them. `tables.py` credits each."""
