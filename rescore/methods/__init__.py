"""The four roles that a method can play, and the built-in methods."""
