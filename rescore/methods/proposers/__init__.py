"""Methods that add candidates to a graph."""
