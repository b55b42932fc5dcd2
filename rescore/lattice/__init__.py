"""The word graph and its algorithms."""
