"""Listening to a recording again, to tell which of two texts was said."""
