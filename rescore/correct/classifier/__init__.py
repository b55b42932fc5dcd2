"""How likely it is that a term was said where other words were heard."""
