"""Rescoring one group of utterances, from graphs to results."""
