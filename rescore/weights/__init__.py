"""Where weights come from: a file, a prediction from the input, or fitting."""
