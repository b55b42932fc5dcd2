"""The steps of the method `names`: what was heard, the documents' terms, their matches by sound, and the choice."""
