"""Finding the documents that match a snippet of speech."""
