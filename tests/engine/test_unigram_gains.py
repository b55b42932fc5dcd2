"""How much likelier a snippet's topic makes each token."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from rescore.engine.adapt import unigram_gains
from rescore.model.folder import open_model
from tests.support.news import Runs, news_model
from tests.support.tools import summary


def gains_of(*adapters):
    """Each adapter is its share and its ratios. The vocabulary has the three special tokens, and three words."""
    made = [
        SimpleNamespace(share_of_unigrams=share, unigram_ratios=lambda snippet, ratios=ratios: ratios)
        for share, ratios in adapters
    ]
    return unigram_gains(SimpleNamespace(adapters=made, model=SimpleNamespace(vocabulary=range(6))), None)


def test_the_ratios_of_the_adapters_that_have_any_are_averaged_by_their_shares():
    gains = gains_of((1.0, np.array([9, 9, 9, 1, 0, 10.0])), (5.0, None), (0.25, np.array([9, 9, 9, 1, 0, 5.0])))
    assert gains == pytest.approx([0, 0, 0, 0, math.log(0.15), math.log(0.15 + 0.85 * 9)], abs=1e-6)


def test_without_ratios_nothing_gains_and_without_an_adapter_there_is_no_feature():
    assert gains_of((1.0, None)).tolist() == [0] * 6
    assert gains_of() is None


def test_a_hypothesis_gains_by_its_words_counts_in_the_ranked_passages(tmp_path_factory, tmp_path):
    runs = Runs(news_model(tmp_path_factory), tmp_path)
    text = "bemba lost in kinshasa says the gardener of tulips unheard"
    runs.texts("nbest", [text], methods=["search"])
    ranking = [document["id"] for document in summary(runs.out)["snippets"][0]["documents"]]
    assert ranking[:2] == ["election", "garden"]
    assert len(ranking) < 20  # so that all are listed

    corpus = open_model(runs.model).corpus
    documents = {corpus.describe(k)["id"]: corpus.lexicon.text(corpus.documents.row(k)) for k in range(len(corpus))}
    everywhere = Counter(word for words in documents.values() for word in words)
    on_topic = Counter()
    for rank, name in enumerate(ranking):
        on_topic.update({word: count / (rank + 3) for word, count in Counter(documents[name]).items()})

    def gain(word):
        ratio = on_topic[word] / sum(on_topic.values()) / ((everywhere[word] + 0.5) / sum(everywhere.values()))
        return math.log(0.15 + 0.85 * ratio) if everywhere[word] else 0

    assert runs.features()[0][text]["adapted.unigram"] == pytest.approx(sum(map(gain, text.split())), abs=1e-3)
