"""Tables by id or by word: groups, manifests, lexicons and hot words."""
