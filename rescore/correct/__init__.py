"""The second job: bringing the terms of documents and lists into a finished transcript."""
