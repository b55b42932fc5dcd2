"""Fitting weights on a development set."""
