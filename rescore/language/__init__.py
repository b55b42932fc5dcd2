"""All that differs by language: normalising, tokens, numbers and word frequencies."""
