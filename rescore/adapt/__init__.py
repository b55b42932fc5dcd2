"""Snippets, their evidence, and one file per method."""
