import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rescore.sounds.index import SoundIndex
from rescore.sounds.near import distances_of
from rescore.sounds.phones import classes
from rescore.sounds.vocabulary import SoundVocabulary

KEYS = st.lists(st.sampled_from([-(2**63), -(2**40), -1, 0, 1, 7, 2**62, 2**63 - 1]), max_size=12)
SOUNDS = st.lists(st.lists(st.sampled_from([1, 5, 8, 16, 17, 18, 26, 32]), max_size=6).map(bytes), max_size=30)


@given(KEYS, KEYS)
def test_a_key_finds_its_entries_in_their_order(stored, asked):
    expected = [(number, entry) for number, key in enumerate(asked) for entry, has in enumerate(stored) if has == key]
    keys = np.array(stored, np.int64)
    order = np.argsort(keys, kind="stable")
    for index in (SoundIndex.of(keys, np.arange(len(keys))), SoundIndex.of_sorted(keys[order], order)):
        assert list(zip(*index.lookup(np.array(asked, np.int64)))) == expected


def test_a_large_index_finds_every_key():
    keys = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, 300_000)
    numbers, entries = SoundIndex.of(keys, np.arange(len(keys))).lookup(keys[::-1])
    assert np.array_equal(entries, len(keys) - 1 - numbers) and len(entries) == len(keys)


def consonant_variants(sound):
    consonants = [kind for kind in classes()[list(sound)].tolist() if kind]
    shorter = [consonants[:k] + consonants[k + 1 :] for k in range(len(consonants)) if len(consonants) > 1]
    return set(map(tuple, [consonants, *shorter]))


@given(SOUNDS, SOUNDS)
def test_a_vocabulary_gives_the_nearest_of_those_with_like_consonants(entries, queries):
    found = SoundVocabulary(entries).nearest(queries, 3, 0.43)
    for query, numbers, distances in zip(queries, *found):
        alike = [entry for entry in entries if entry and consonant_variants(entry) & consonant_variants(query)]
        expected = sorted(cost for cost in distances_of([query] * len(alike), alike) if cost < 0.43 * len(query))[:3]
        nearest = [entries[number] for number in numbers if number >= 0]
        assert distances[numbers >= 0] == pytest.approx(expected, abs=1e-4)
        assert distances_of([query] * len(nearest), nearest) == pytest.approx(expected, abs=1e-4)
