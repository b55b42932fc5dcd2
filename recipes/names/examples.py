"""Labelled pairs for fitting the choice, from `tune` sets alone."""

import random
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Optional

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescore.api.plan import read_and_plan, set_up
from rescore.api.request import Request
from rescore.engine.engine import Engine
from rescore.engine.group import group_of
from rescore.formats.documents.context import read_context
from rescore.formats.transcripts.references import read_transcripts
from rescore.methods.proposers.names import hypothesis_of
from rescore.terms.glossary import Glossary
from rescore.terms.heard import Heard
from rescore.terms.near_sounds import PairsFound, find_candidates

RECOGNISERS = {
    "whisper": "whisper",
    "espnet": "espnet.text",
    "microsoft": "microsoft.text",
    "kaldi": "kaldi.ctm.gz",
    "amazon": "amazon.ctm.gz",
}
_REACH = 4  # words on each side, within which errors are counted


class Example(NamedTuple):
    """The pairs of one stretch of speech under one condition."""

    recogniser: str
    recording: str
    condition: str
    features: dict[str, np.ndarray]
    keys: dict[str, np.ndarray]
    gain: np.ndarray  # errors that each pair would remove
    name_gain: np.ndarray  # of those, on the listed names: for figures, and never for fitting
    name_errors: int
    length: int
    notes: list[str]


def _gains(found: PairsFound, said: list[str], names: set[str]) -> tuple[np.ndarray, np.ndarray, int, list[str]]:
    words = found.words
    heard = [words.text[word] for word in words.speech.values]
    there = np.full(len(heard) + 1, len(said))
    for block in Levenshtein.opcodes(heard, said):
        span = np.arange(block.src_start, block.src_end)
        there[span] = np.minimum(span - block.src_start + block.dest_start, block.dest_end)

    def errors(hypothesis: list[str], reference: list[str]) -> np.ndarray:
        edits = Levenshtein.editops(reference, hypothesis)
        wrong = [hypothesis[edit.dest_pos] if edit.tag == "insert" else reference[edit.src_pos] for edit in edits]
        return np.array([len(edits), sum(word in names for word in wrong)])

    gains = []
    notes = []
    offsets = words.speech.offsets
    for start, end, term in zip(offsets[found.pairs.start], offsets[found.pairs.end], found.pairs.term.tolist()):
        low = max(start - _REACH, 0)
        high = min(end + _REACH, len(heard))
        reference = said[there[low] : there[high]]
        new = [words.text[word] for word in term if word >= 0]
        is_said = not set(new).isdisjoint(reference)
        if is_said or not names.isdisjoint(heard[start:end]):
            gain = errors(heard[low:high], reference) - errors(heard[low:start] + new + heard[end:high], reference)
        else:
            gain = np.array([-sum(word in reference for word in heard[start:end]), 0])
        gains.append(gain if is_said else np.minimum(gain, 0))
        notes.append(f"{' '.join(heard[start:end])} > {' '.join(new)} | {' '.join(reference)}")
    return *np.array(gains).T, errors(heard, said)[1], notes


def _groups(model: Path, inputs: Path, ref: Path, group_by: Optional[str]) -> Iterator[tuple[Engine, str, list, list]]:
    """Each group's lists after static rescoring, and each utterance's reference."""
    setup = set_up(Request(model, inputs, ref=ref, group_by=group_by, method="recombine"))
    dataset, plan = read_and_plan(setup)
    engine = Engine(setup.model, plan)
    for block in dataset.blocks():
        yield engine, block.group, list(group_of(engine, block).best), block.references


def _example(engine: Engine, name: tuple, lists: Sequence, references: Sequence, documents: tuple, names: set) -> list:
    model = engine.model
    heard = Heard(list(map(hypothesis_of, lists)), model.language)
    collection = model.collection if "model" in name[2] else None
    found = find_candidates(heard, documents, Glossary(), model.language, collection)
    if found is None:
        return []
    said = [word.removesuffix("'s") for word in model.language.utterance_words(" ".join(references))]
    gain, name_gain, name_errors, notes = _gains(found, said, names)
    features = {feature: np.asarray(values, np.float32) for feature, values in found.features.items()}
    return [Example(*name, features, found.keys, gain, name_gain, name_errors, len(said), notes)]


def of_calls(data: Path, model: Path, recogniser: str) -> list[Example]:
    """Whole calls and short stretches; with the call's own documents, with another company's, and with none."""
    folder = data / "earnings21" / "tune"
    names = {call: set(text.split()) for call, text in read_transcripts(folder / "names.text").items()}
    context = read_context([data / "earnings21" / "context.jsonl.xz"])
    own = {call: tuple(entry.document for entry in context if entry.group == call) for call in names}
    chance = random.Random(recogniser)
    examples = []
    for engine, call, lists, references in _groups(model, folder / RECOGNISERS[recogniser], folder / "ref.text", None):
        other = own[chance.choice([name for name in own if name != call])]
        conditions = {"model, context": own[call], "model": (), "context": own[call], "wrong context": other}
        for condition, documents in conditions.items():
            examples += _example(engine, (recogniser, call, condition), lists, references, documents, names[call])
        for size in (1, 2, 4, 8, 30):
            start = chance.choice([0, chance.randrange(len(lists))]) if size < 30 else chance.randrange(len(lists))
            part = slice(start, start + size)
            condition, documents = chance.choice([("short", own[call])] * 3 + [("short, model", own[call])])
            documents = chance.choice([documents, documents[-1:], documents[:1], other])
            name = recogniser, call, condition
            examples += _example(engine, name, lists[part], references[part], documents, names[call])
    return examples


def of_books(data: Path, model: Path) -> list[Example]:
    folder = data / "books"
    groups = _groups(model, folder / "tune.nbest.jsonl.gz", folder / "tune.text", "(.*)-")
    return [
        example
        for engine, chapter, lists, references in groups
        for example in _example(engine, ("books", chapter, "books, model"), lists, references, (), set())
    ]
