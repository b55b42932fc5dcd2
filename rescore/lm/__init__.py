"""N-gram language models: estimation, storage, mixtures and rescaled views."""
