"""Error rates, BLEU and perplexity, and how sure they are."""
