"""Timed text. A format's file only finds the cues; `reading` makes words of them, and `writing` puts changes back."""
