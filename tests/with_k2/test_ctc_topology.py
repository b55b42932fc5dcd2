"""Our CTC search beside k2's."""

import numpy as np
import pytest

from rescore.api.k2_bridge import read_fsa
from rescore.engine.decode import make_decoder
from rescore.formats.decoders.symbols import ReadOptions, symbols_of
from rescore.model.folder import open_model
from tests.support.brute import best_by_text
from tests.support.tools import package

PIECES = ["<blk>", "▁a", "▁b", "▁c"]
UNPRUNED = {"ctc.beam": 1e3, "ctc.lattice_beam": 1e3, "ctc.hypotheses": 2000}


@pytest.mark.parametrize("seed", range(3))
def test_each_text_of_a_topology_lattice_gets_k2s_sum_of_its_alignments(en, seed):
    k2, torch = map(package, ("k2", "torch"))
    scores = torch.from_numpy(np.random.default_rng(seed).normal(0, 2, (1, 5, len(PIECES)))).float().log_softmax(-1)
    dense = k2.DenseFsaVec(scores, torch.tensor([[0, 0, 5]], dtype=torch.int32))
    lattice = k2.intersect_dense_pruned(k2.ctc_topo(len(PIECES) - 1), dense, 100, 100, 30, 10000)
    (utterance,) = read_fsa(lattice, ["u"], ReadOptions(symbols_of(PIECES)))
    assert utterance.traits.has_frames

    graph = make_decoder(open_model(en / "model"), {"acoustic": 1.0}, UNPRUNED).search(utterance.source).finish()
    ours = best_by_text(graph, graph.total({"acoustic": 1.0}))
    assert np.logaddexp.reduce(list(ours.values())) == pytest.approx(0, abs=1e-4)
    for text in sorted(filter(None, ours), key=ours.get)[-10:]:
        target = k2.ctc_graph([[PIECES.index("▁" + word) for word in text.split()]])
        assert ours[text] == pytest.approx(-k2.ctc_loss(target, dense).item(), abs=1e-4)
