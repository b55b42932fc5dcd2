"""From a CTC model's scores to a word lattice."""
