"""From speech and terms to matches with probabilities, in each kind of language. `finder.py` is the way in."""
