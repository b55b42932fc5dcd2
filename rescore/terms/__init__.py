"""The terms of documents and lists: finding the stretches of speech that sound like them, and judging those."""
