"""The main path: graphs, snippets, adapt, propose, score, choose; and the workers that take it."""
