"""Topic-adaptive language-model rescoring for speech recognition."""
