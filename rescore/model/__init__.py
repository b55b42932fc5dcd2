"""The model folder and the weights file: building, opening and changing them."""
