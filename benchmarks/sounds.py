"""Searching a vocabulary by sound, beside rapidfuzz, which compares each stretch with every entry."""

import argparse
from itertools import islice

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from benchmarks.measure import in_turns, ratio, report, require
from rescore.language.frequencies import word_frequencies
from rescore.sounds.near import MOST_COST, distances_of
from rescore.sounds.phones import NUMBERS
from rescore.sounds.pronouncing import pronounce
from rescore.sounds.vocabulary import SoundVocabulary

NEAREST = 4
PHRASE_SHARE = 0.2  # of the entries, which are pairs of words
CHECKED = 50  # stretches for which every entry is measured
LEAST_FOUND = 0.8  # of those: the share whose very nearest entry the index must find


def _entries(count: int, random: np.random.Generator) -> list[bytes]:
    """The sounds of the commonest English words, and of pairs of them."""
    phrases = int(PHRASE_SHARE * count)
    words = list(islice(filter(str.isalpha, word_frequencies("en")), count - phrases))
    sounds = [readings[0] for readings in pronounce(words, True, {})]
    return sounds + [sounds[first] + sounds[second] for first, second in random.integers(0, len(sounds), (phrases, 2))]


def _misheard(sound: bytes, random: np.random.Generator) -> bytes:
    """Simulated: one phone in five, and one at least, becomes any other."""
    phones = np.frombuffer(sound, np.uint8).copy()
    wrong = random.choice(len(phones), max(len(phones) // 5, 1), replace=False)
    phones[wrong] = random.choice(sorted(set(NUMBERS.values())), len(wrong))
    return phones.tobytes()


def _by_comparing(stretches: list[bytes], entries: list[bytes]) -> None:
    for first in range(0, len(stretches), 100):  # so that the table of distances stays small
        distances = process.cdist(stretches[first : first + 100], entries, scorer=Levenshtein.distance, dtype=np.uint8)
        np.argpartition(distances, NEAREST, axis=1)


def compare(args: argparse.Namespace) -> None:
    random = np.random.default_rng(0)
    entries = _entries(args.sizes.sound_entries, random)
    long_enough = [sound for sound in entries if len(sound) > 3]
    stretches = [_misheard(long_enough[k], random) for k in random.choice(len(long_enough), args.sizes.sound_stretches)]

    found = SoundVocabulary(entries).nearest(stretches[:CHECKED], NEAREST, MOST_COST).distances[:, 0]
    nearest = [distances_of([stretch] * len(entries), entries).min() for stretch in stretches[:CHECKED]]
    share = np.isclose(found, nearest, atol=1e-4).mean()
    require(share >= LEAST_FOUND, f"the index has the nearest entry for only {share:.0%} of the stretches")

    sides = [
        lambda: SoundVocabulary(entries).nearest(stretches, NEAREST, MOST_COST),
        lambda: _by_comparing(stretches, entries),
    ]
    ours, theirs = in_turns(sides, args.sizes.short_repeats)
    job = f"{len(stretches):,} stretches among {len(entries):,} sounds, with the index made"
    report(
        job, f"{ours}, the nearest for {share:.0%}", f"rapidfuzz, without phone costs: {theirs}", ratio(ours, theirs)
    )
