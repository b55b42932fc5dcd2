"""The main path: `session.py`, a file for each of its steps, and the workers that take it."""
