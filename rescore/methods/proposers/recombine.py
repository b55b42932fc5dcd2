"""Every combination of the differences among an n-best list's hypotheses. A lattice has those already.

Each hypothesis becomes a detour from the best one, at the cost that the list gives. So does each of its separate edits,
at a cost that is guessed.
"""

from __future__ import annotations

from collections.abc import Iterator

from rescore.methods.candidates import Candidate, Decoding, Span
from rescore.methods.roles import Proposer
from rescore.methods.snippet import Snippet

_GUESSED = "recombine.guessed"


class Recombine(Proposer):
    name = "recombine"
    default = "always"
    default_weights = {_GUESSED: -1.0}  # set by hand
    replaces_list = True

    def propose(self, decoding: Decoding, snippet: Snippet | None) -> Iterator[Candidate]:
        from rescore.lattice.recombine import edits_of, nodes_of

        pieces = list(zip(decoding.graph.words, decoding.graph.tokens.tolist()))
        for is_guessed, edits in enumerate(edits_of(decoding.first_pass, decoding.utterance.first_pass)):
            for edit, cost in edits.items():
                words = [pieces[label] for label in edit.labels]
                yield Candidate(Span(*nodes_of(edit), cost), words, features={_GUESSED: is_guessed})
