"""Log probabilities from a pretrained causal LM. Only this package needs the extra [neural]."""
