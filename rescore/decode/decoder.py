"""The search as Python sees it: `Frames` in, a `Graph` of words out."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.decode.frames import Frames
from rescore.decode.lexicon import Lexicon
from rescore.decode.prefixes import LMWeights, Prefixes, Words
from rescore.decode.search import Beam, search
from rescore.decode.word_lattice import ARCS, NODES, WordLattice, arcs_within, spell
from rescore.language.pieces import whole_text
from rescore.lattice.graph import Graph, make_graph
from rescore.lm.backoff import Backoff
from rescore.lm.spelling import LetterBigram, SpellingModel, letters_of

TERMS = "words.terms"  # the feature for what a word gains by being one of the user's terms
_ROOM_A_FRAME = 12  # prefixes and arcs: a first guess, and too little only costs another search
_SHORTEST_PAUSE = 0.1  # seconds between words, from which a pause gets an arc: shorter gaps are within speech


@dataclass(frozen=True)
class Decoder:
    """Weights and beams are on the scale of the acoustic scores."""

    lm: Backoff
    lexicon: Lexicon  # of the LM's tokens
    spelling: SpellingModel
    bigram: LetterBigram
    terms: Lexicon
    fold: Callable[[str], str]
    weights: LMWeights
    beam: float
    lattice_beam: float
    most_hypotheses: int
    _by_alphabet: dict[str, Words] = field(default_factory=dict)

    def _words(self, frames: Frames) -> Words:
        if frames.pieces not in self._by_alphabet:
            pieces = [piece.strip() for piece in frames.alphabet.pieces]
            written = [piece.encode(errors="surrogateescape") for piece in pieces]
            text = Ragged(np.frombuffer(b"".join(written), np.uint8), offsets_of(list(map(len, written))))
            letters = letters_of(list(map(self.fold, pieces)))
            lms = self.lm.arrays, self.spelling.lm.arrays
            self._by_alphabet[frames.pieces] = Words(
                text, letters, self.lexicon, self.terms, *lms, self.spelling.log_size, self.bigram.table, self.weights
            )
        return self._by_alphabet[frames.pieces]

    def _search(self, frames: Frames, words: Words) -> tuple[WordLattice, Prefixes]:
        arrays = frames.tokens, frames.scores, frames.alphabet.is_blank, frames.alphabet.opens_word
        beam = Beam.of(self.beam, self.most_hypotheses, frames.tokens.shape[1])
        room = _ROOM_A_FRAME * len(frames) + len(beam.candidates)
        while True:
            lattice = WordLattice.with_room(room, self.lm.order)
            prefixes = Prefixes.with_room(room, self.spelling.lm.order)
            if search(arrays, beam, lattice, prefixes, words):
                return lattice, prefixes
            room *= 4

    def decode(self, frames: Frames) -> Graph:
        """A path's feature `acoustic` is the log probability of its text, over the alignments within the beam."""
        words = self._words(frames)
        lattice, prefixes = self._search(frames, words)
        count = int(lattice.counts[NODES])
        arcs = lattice.arcs[: lattice.counts[ARCS]]
        is_kept, arrives, leaves = arcs_within(arcs, count, self.lattice_beam)
        arcs = arcs[is_kept]
        src = arcs["src"]
        dst = arcs["dst"]

        used, label = np.unique(arcs["prefix"], return_inverse=True)
        spelt = spell(prefixes.records, used, *words.text).tobytes().decode(errors="surrogateescape")
        texts = [text and " " + text for text in whole_text(spelt).split("\n")[1:]]
        reached = lattice.nodes["acoustic"]  # it cancels along a path, and gives each word its own share
        scores = {"acoustic": arcs["lead"] + reached[dst] - reached[src]}
        if len(self.terms.logp):
            scores[TERMS] = arcs["term_gain"]
        if not frames.shift:
            return make_graph(src, dst, label, texts, scores, 0, count - 1)

        # A node before a pause is split in two, and the second part is numbered after all the others.
        paused = np.unique(src[(leaves - arrives)[src] * frames.shift >= _SHORTEST_PAUSE])
        after_pause = np.arange(count)
        after_pause[paused] = count + np.arange(len(paused))
        times = frames.start + frames.shift * np.append(arrives, leaves[paused])
        src = np.append(after_pause[src], paused)
        dst = np.append(dst, after_pause[paused])
        label = np.append(label, np.zeros(len(paused), int))  # prefix 0, which the last arcs have too
        scores = {name: np.append(values, np.zeros(len(paused))) for name, values in scores.items()}
        return make_graph(src, dst, label, texts, scores, 0, count - 1, times)
