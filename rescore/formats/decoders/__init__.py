"""What decoders write: lattices and n-best lists, with one file for each format."""
