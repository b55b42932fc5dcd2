"""A trial's candidates, each labelled by what the reference says of it."""

from typing import NamedTuple, Optional

import numpy as np
from rapidfuzz.distance import Levenshtein

from recipes.terms.conditions import Trial
from rescore.correct.finding.near_sounds import find_candidates
from rescore.correct.terms.candidates import Candidates
from rescore.correct.terms.collection import Collection
from rescore.correct.terms.heard import Heard
from rescore.correct.terms.rows import joined, over
from rescore.correct.terms.tokens import Tokens
from rescore.language.language import Language
from rescore.language.script import bare, fold
from rescore.methods.options import Glossary

HARMFUL = 0  # the heard words were right
NEITHER = 1
RIGHT = 2
_SAME = {"ok": "okay"}  # the medical references' habit, which teaches nothing
_REACH = 4  # words on each side, within which errors are counted


class Example(NamedTuple):
    """The arrays have shape (candidates,)."""

    field: str
    recogniser: str
    recording: str
    condition: str
    features: dict[str, np.ndarray]
    keys: dict[str, np.ndarray]
    label: np.ndarray
    is_allowed: np.ndarray  # whether it is neither a respelling, nor kept to a suggestion by `verdicts`


def _labels(found: Candidates, said: list[str]) -> np.ndarray:
    text = np.array([_SAME.get(word, word) for word in found.words.text], object)
    heard = text[found.words.speech].tolist()
    there = np.full(len(heard) + 1, len(said))
    agrees = np.zeros(len(heard), bool)
    for block in Levenshtein.opcodes(heard, said):
        span = np.arange(block.src_start, block.src_end)
        there[span] = np.minimum(span - block.src_start + block.dest_start, block.dest_end)
        agrees[span] = block.tag == "equal"
    gain = -over(np.add, found.places, agrees).astype(int)
    label = np.where(gain == -found.old.lengths, HARMFUL, NEITHER)
    for row, (start, end, new) in enumerate(zip(found.start, found.end, joined(found.new, text + " "))):
        low = max(start - _REACH, 0)
        high = min(end + _REACH, len(heard))
        reference = said[there[low] : there[high]]
        if f" {new}" in f" {' '.join(reference)} ":
            changed = heard[low:start] + new.split() + heard[end:high]
            gain[row] = Levenshtein.distance(heard[low:high], reference) - Levenshtein.distance(changed, reference)
    # It must remove errors, and more than any candidate within it: a name must not swallow the word before it.
    gaining = np.flatnonzero(gain > 0)
    start = found.start[gaining]
    end = found.end[gaining]
    for k, row in enumerate(gaining):
        is_within = (start >= start[k]) & (end <= end[k]) & (end - start < end[k] - start[k])
        label[row] = NEITHER if (gain[gaining][is_within] >= gain[row]).any() else RIGHT
    return label


def example_of(trial: Trial, collection: Optional[Collection]) -> Optional[Example]:
    recording = trial.recording
    evidence = find_candidates(
        Heard(recording.heard), recording.documents, Glossary(trial.hotwords), Language("en"), collection
    )
    if evidence is None or not len(evidence.candidates):
        return None
    found = evidence.candidates
    tokens = Tokens.of(recording.said)
    forms = [bare(fold(form)) for form in tokens.forms]
    said = tokens.each([_SAME.get(form, form) for form in forms], object).tolist()
    label = _labels(found, said)
    features = {name: np.asarray(values, np.float32) for name, values in evidence.features.items()}
    is_allowed = ~(evidence.verdicts.is_respelling | evidence.verdicts.is_only_offered)
    place = recording.field, recording.recogniser, recording.name, trial.condition
    return Example(*place, features, found.keys, label, is_allowed)
