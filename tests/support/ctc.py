"""Simulated CTC scores of the made-up speech in `world.py`."""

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
