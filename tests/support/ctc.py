"""Simulated CTC scores of the made-up speech in `world.py`."""

from itertools import product

import numpy as np

from tests.support.world import speech

LETTERS = ["<pad>", "|", "'", *"abcdefghijklmnopqrstuvwxyz"]


def spelt(text):
    return list(text.replace(" ", "|") + "|")


def scores_of(tokens, table, rivals=(), blank=0, seed=0):
    """Each token is a peak with a blank after it. Each of the `rivals`, (place, token, lead), is that far above it."""
    logits = np.random.default_rng(seed).normal(0, 0.5, (2 * len(tokens), len(table)))
    logits[0::2][np.arange(len(tokens)), list(map(table.index, tokens))] = 14
    logits[1::2, blank] = 14
    for place, token, lead in rivals:
        logits[2 * place, table.index(token)] = 14 + lead
    return (logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))).astype(np.float32)


def topology_lattice(matrix, beam=8):
    """The rows of k2's arcs and their aux labels, as the CTC topology gives them. A state is a frame and its token."""
    arcs, emitted = [], []
    states = {0: 0}
    for row in matrix:
        tokens = np.flatnonzero(row > row.max() - beam).tolist()
        following = {token: state for state, token in enumerate(tokens, max(states.values()) + 1)}
        for (last, state), token in product(states.items(), tokens):
            arcs.append((state, following[token], token, row[token].view(np.int32)))
            emitted.append(0 if token == last else token)
        states = following
    arcs += [(state, max(states.values()) + 1, -1, 0) for state in states.values()]
    return np.array(arcs, np.int32), np.array(emitted + [-1] * len(states), np.int32)


def misspelt_speech(seed, groups=8):
    """The scores and the references by id. In each utterance, a wrong letter is a little ahead of the right one."""
    rng = np.random.default_rng(seed)
    scores, references = {}, {}
    for name, reference, _ in speech("en", seed, groups):
        tokens = spelt(reference)
        place = rng.choice([k for k, token in enumerate(tokens) if token != "|"])
        scores[name] = scores_of(tokens, LETTERS, [(place, rng.choice(list("qxzj")), rng.uniform(0.1, 1.5))])
        references[name] = reference
    return scores, references
