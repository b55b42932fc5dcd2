"""Taking in decoder output: holding it on disk, and checking it against the model."""
