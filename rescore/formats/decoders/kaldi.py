"""What Kaldi's text and binary lattices share."""

from __future__ import annotations

import numpy as np

from rescore.base import limits
from rescore.lattice.graph import make_graph
from rescore.lattice.paths import with_times
from rescore.lattice.sources import Lattice
from rescore.lattice.utterance import Traits, Utterance

TRAITS = Traits("kaldi", has_alignments=True, has_symbol_ids=True, has_likelihoods=True, is_lm_weight_guessed=True)
FINAL = -1  # as a destination: the row is a final weight
_USUAL_LM_WEIGHT = 10.0  # the inverse of the acoustic scale of 0.1 that Kaldi's recipes decode with
_DOUBT = f"the best paths at LM weight {_USUAL_LM_WEIGHT:g}, since Kaldi lattices do not hold the decoder's"


def kaldi_utterance(
    name: str,
    ends: np.ndarray,
    labels: tuple[np.ndarray, list[str]],
    costs: np.ndarray,
    seconds: np.ndarray,
    start: int,
    place: str,
) -> Utterance:
    """`ends` has rows of (source, destination), and `costs` of (graph, acoustic): negative natural logs."""
    limits.ARCS.check(len(ends), place)
    final = max(int(ends.max(initial=0)), start) + 1
    dst = np.where(ends[:, 1] == FINAL, final, ends[:, 1])
    graph = make_graph(ends[:, 0], dst, *labels, {"acoustic": -costs[:, 1], "lm": -costs[:, 0]}, start, final)
    first_pass = {"acoustic": 1.0, "lm": _USUAL_LM_WEIGHT}
    return Utterance(name, Lattice(with_times(graph, seconds[graph.origin])), TRAITS, first_pass, place, doubt=_DOUBT)
