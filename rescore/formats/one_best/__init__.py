"""Finished transcripts, with one hypothesis: each format is read as pieces of text, and written back with changes."""
