"""Methods that find passages of text for a snippet."""
