"""Pronunciations, and the index for searching by sound."""
