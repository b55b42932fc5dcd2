"""The Python interface. `rescore.__all__` lists what is public."""
