"""Reading text, and turning it into the tokens that a recogniser would write."""
