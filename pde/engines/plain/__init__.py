"""The march in one dimension in plain NumPy, with the textbook's ways to meet an obstacle."""
