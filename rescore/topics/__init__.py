"""Topic models over bags of words: clustering, LDA and a classifier."""
