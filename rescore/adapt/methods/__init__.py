"""The methods, one in each file. `rescore.adapt.registry` lists them."""
