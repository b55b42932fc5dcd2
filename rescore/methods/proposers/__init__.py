"""Methods that add candidates to a graph. Each file here is found by the registry."""
