"""Methods that give hypotheses more features."""
