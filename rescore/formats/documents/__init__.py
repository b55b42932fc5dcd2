"""Documents that come with the speech, read as plain text."""
