"""The utterances of a call, from reader to writer. Both `run` and `correct` keep them here."""
