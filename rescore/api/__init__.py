"""The Python interface. The command line only parses, calls it and prints."""
