"""Mismatches between decoder output and a model that would otherwise only show as a poor result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rescore.base.errors import bad_input
from rescore.base.progress import log
from rescore.base.ragged import Ragged
from rescore.language.script import has_han
from rescore.lattice.utterance import Utterance
from rescore.methods.model import Model
from rescore.text.vocabulary import EOS, UNK, bracket

# These bounds are set by hand, far from what matching input shows: to refuse a good run is worse than to miss a slip.
_FEWEST_TOKENS = 10  # for any check
_ENOUGH_TOKENS = 20  # for those that go by averages
_WORD_LM_SHARE = 0.1  # of the unigram's mass on words of several characters, from which an LM is one of words
_UNKNOWN_TO_WARN = 0.2  # the share of tokens that the LM lacks
_UNKNOWN_TO_STOP = 0.5
_ALPHABET = 30  # letters: the fewest that a language is taken to have, where a short text shows fewer
_SPELT_WORDS = 20_000  # of the LM's, which show how its language is spelt
_LEAST_SPELLING_GAIN = -0.25  # nats a letter. The LM's own language gains over 1, and a shuffled alphabet loses 1.
_OVERRIDE = ", or go on with --set checks=false"


def _check_characters(model: Model, words: list[str], place: str) -> None:
    chinese = [word for word in words if has_han(word)]
    if model.unit == "word" and len(chinese) >= _ENOUGH_TOKENS and all(len(word) == 1 for word in chinese):
        weights = np.exp(model.ngram_model.unigrams)
        if weights @ [len(word) > 1 and has_han(word) for word in model.vocabulary.words] > _WORD_LM_SHARE:
            raise bad_input(
                place,
                "the hypotheses are single characters and the LM's tokens are words",
                "build with --unit char" + _OVERRIDE,
            )


def _letter_pairs(words: Sequence[str]) -> Counter[tuple[str, str]]:
    text = f" {' '.join(words)} "
    return Counter(zip(text, text[1:]))


def _spelling_gain(model: Model, words: list[str]) -> float:
    """By how much the LM's words predict the pairs of letters in these better than chance does, in nats.

    Half a count is added to every pair, so a few phrases are evidence neither way, and give about 0.
    """
    known = _letter_pairs(model.vocabulary.words[EOS + 1 : _SPELT_WORDS])
    spoken = _letter_pairs(list(map(model.language.fold, words)))
    possible = max(len({letter for letter, _ in spoken}), _ALPHABET) ** 2
    counts = np.array([known[pair] for pair in spoken])
    p = (counts + 0.5) / (sum(known.values()) + 0.5 * possible)
    return float(np.average(np.log(p * possible), weights=list(spoken.values())))


def _check_known(model: Model, words: list[str], tokens: np.ndarray, typical: Utterance) -> None:
    place = typical.place
    share = np.mean(tokens == UNK)
    if share <= _UNKNOWN_TO_WARN:
        return
    unknown = [word[:12] for word in dict.fromkeys(words) if UNK in model.tokeniser.pieces(word)[1]][:4]
    problem = f"{share:.0%} of the tokens are unknown to the LM, such as {', '.join(map(repr, unknown))}"
    if share <= _UNKNOWN_TO_STOP:
        log.warning("%s: %s; more text in the collection would help", place, problem)
        return
    cause = "check --words, and that the hypotheses are whole words and not pieces; else build from more text"
    if has_han("".join(words)) != has_han("".join(model.vocabulary.words[:2000])):
        cause = "the model is of another language or script: build one from text like the speech"
    elif typical.traits.has_frames and _spelling_gain(model, words) > _LEAST_SPELLING_GAIN:
        # These are whole words, since we have joined them, and the table seems right. The LM is only small.
        log.warning("%s: %s, so it can help little; build from more text, and check --words", place, problem)
        return
    raise bad_input(place, problem, cause + _OVERRIDE)


def _check_symbols(model: Model, stream: np.ndarray, place: str) -> None:
    """With the wrong symbol table, ids become real words in an order, and of a rarity, that no speech has."""
    lm = model.ngram_model
    known = stream > EOS
    if known.sum() < _ENOUGH_TOKENS or lm.order == 1:
        return
    alone = lm.unigrams[stream[known]].mean()
    gain = lm.score_tokens(stream)[known].mean() - alone
    logp = lm.unigrams[EOS + 1 :]
    usual = np.average(logp, weights=np.exp(logp))
    by_chance = logp.mean()
    # In nats a token: the n-grams do far worse than the unigram, or the words are about as rare as ones drawn evenly.
    is_random_draw = usual - by_chance > 2 and alone < usual - 0.7 * (usual - by_chance)
    if gain < -1 or (gain < 0 and is_random_draw):
        sample = model.tokeniser.join(stream[known][:8])
        problem = f"the best paths read like random words ({sample!r}), so the symbol table seems to be another graph's"
        raise bad_input(place, problem, "give --words the table of the graph that made the lattices" + _OVERRIDE)


def check_match(model: Model, texts: Sequence[str], typical: Utterance) -> None:
    words = " ".join(texts).split()
    place = typical.place
    sentences = Ragged.of(list(map(model.tokeniser.ids, texts)))
    if len(sentences.values) < _FEWEST_TOKENS:
        return
    _check_characters(model, words, place)
    _check_known(model, words, sentences.values, typical)
    if typical.traits.has_symbol_ids:
        _check_symbols(model, bracket(sentences).values, place)
