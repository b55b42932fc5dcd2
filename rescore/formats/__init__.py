"""Outside file formats, one per file."""
