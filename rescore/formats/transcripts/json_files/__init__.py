"""Transcripts in JSON. One table says where each tool keeps the text, and one reader and one writer serve all."""
