"""Methods that give hypotheses more features. Each file here is found by the registry."""
