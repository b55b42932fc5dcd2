"""The speech and the terms as words, and the pairs of them that sound alike."""
