"""Typed results to files: the output folder, the summary and the report."""
