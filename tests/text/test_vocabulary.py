"""The vocabulary's hash table, against a dict."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from rescore.language.language import AUTO
from rescore.text.vocabulary import BOS, EOS, SPECIALS, UNK, Vocabulary

# Few letters, so that words share prefixes; and lengths on both sides of what fits in a key.
WORDS = st.lists(st.text("ab\0é国", max_size=12), max_size=40)


@given(WORDS, WORDS)
@example(["a" + "x" * 7 + "b"], ["b" + "x" * 7 + "a"])  # these two have one key
@example(["ab", "a b"], ["a\nb", "\n", "a b", "\ud800"])
def test_words_have_the_ids_that_a_dict_gives(known, others):
    words = list(dict.fromkeys([*SPECIALS, *known]))
    vocabulary, index = Vocabulary(words), {word: k for k, word in enumerate(words)}
    asked = [*others, *words]
    assert vocabulary.ids(asked).tolist() == [index.get(word, UNK) for word in asked]
    assert vocabulary.words == words and len(vocabulary) == len(words)
    assert vocabulary.text(np.arange(len(words))[::-2]) == words[::-2]


@given(WORDS, st.lists(WORDS, max_size=4))
def test_a_stream_is_each_sentence_between_its_marks(known, others):
    vocabulary, sentences = Vocabulary(list(dict.fromkeys([*SPECIALS, *known]))), [*others, known]
    index = {word: k for k, word in enumerate(vocabulary.words)}
    expected = [k for words in sentences for k in (BOS, *(index.get(word, UNK) for word in words if word), EOS)]
    assert vocabulary.stream([" ".join(words) for words in sentences]).tolist() == expected


def test_the_last_line_needs_no_newline():
    vocabulary = Vocabulary([*SPECIALS, "a"])
    assert vocabulary.stream(b"a\na").tolist() == [BOS, 3, EOS] * 2 and not len(vocabulary.stream(b""))


def test_an_outside_word_is_found_by_its_own_spelling_before_a_folded_one():
    vocabulary = Vocabulary([*SPECIALS, "BILL", "Bill", "bill", "SHIP", "Ship", "國"]).also_folded(AUTO.fold)
    assert vocabulary.ids(["Bill", "bill", "ship", "Ship", "国", "sea"]).tolist() == [4, 5, 6, 7, 8, UNK]
    assert vocabulary.stream(["ship 国"]).tolist() == [BOS, 6, 8, EOS]
