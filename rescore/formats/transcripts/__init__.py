"""Transcripts and references. A transcript is read as words, and written back with changes."""
