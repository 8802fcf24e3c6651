"""Equations as users state them, in one dimension and in two."""
