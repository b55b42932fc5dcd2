"""Reading files and collections; the vocabulary."""
