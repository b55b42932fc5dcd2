"""What the neural LM is shown: hypotheses as written text, their differences, and the prompt."""
