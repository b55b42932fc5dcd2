"""The made-up world of `world.py`, laid out as the evaluation data is, for the benchmarks and recipes to read."""

import gzip
import json
import lzma
import random
from itertools import product

import numpy as np

from tests.support.ctc import LETTERS, misspelt_speech
from tests.support.world import documents, speech

_GROUPS = 4  # one for each topic
_LENGTH = 5  # utterances of a group
_SEEDS = {"tune": 1, "test": 2, "train": 3}
_NEWS = 120  # articles: the job `snippet` takes every fifth, and needs 20
_FIRST_HAN = 0x4E00
_FILLERS = 300  # characters, few enough for their 5-grams to come again


def write_text(path, text):
    """Compressed as its name says."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with {".gz": gzip.open, ".xz": lzma.open}.get(path.suffix, open)(path, "wt", encoding="utf-8") as file:
        file.write(text)
    return path


def write_lines(path, lines):
    return write_text(path, "".join(f"{line}\n" for line in lines))


def write_records(path, records):
    return write_lines(path, (json.dumps(record, ensure_ascii=False) for record in records))


def write_texts(path, texts):
    return write_lines(path, (f"{name} {text}" for name, text in texts.items()))


def write_nbest(path, utterances):
    """`utterances` are as `world.speech` gives them."""
    lists = {name: [{"text": text, "score": score} for text, score in own] for name, _, own in utterances}
    return write_records(path, ({"id": name, "hyps": hypotheses} for name, hypotheses in lists.items()))


def write_references(path, utterances):
    return write_texts(path, {name: reference for name, reference, _ in utterances})


def utterances_of(language, part):
    return list(speech(language, _SEEDS[part], _GROUPS, _LENGTH))


def write_aishell(data, parts):
    """`parts` has the utterances of `tune`, `test` and `train`. In AISHELL-1's ids, a W follows the speaker."""
    folder = data / "aishell1"
    speakers = {}
    for part, utterances in parts.items():
        renamed = [(part + name.replace("-", "W"), *rest) for name, *rest in utterances]
        speakers.update({name: name.partition("W")[0] for name, *_ in renamed})
        write_nbest(folder / f"{part}.nbest.jsonl.gz", renamed)
        write_references(folder / ("transcripts.text" if part == "train" else f"{part}.text"), renamed)
    write_texts(folder / "utt2spk", speakers)


def _filler(rng):
    """Characters by Zipf's law. lmplz refuses a text that lacks n-grams seen once, twice or three times."""
    ranks = range(1, _FILLERS + 1)
    drawn = rng.choices(ranks, [rank**-1.5 for rank in ranks], k=200)
    return "".join(chr(_FIRST_HAN + rank) for rank in drawn) + "。"


def write_chinese(data):
    """aishell1 and thucnews."""
    rng = random.Random(0)
    news = [{**document, "text": document["text"] + _filler(rng)} for document in documents("zh", _NEWS)]
    write_records(data / "thucnews/docs.jsonl.xz", news)
    write_aishell(data, {part: utterances_of("zh", part) for part in _SEEDS})


def write_vocabulary(data):
    """In capitals, as wav2vec2 has it."""
    tokens = [token if token == "<pad>" else token.upper() for token in LETTERS]
    write_text(data / "speech/vocab.json", json.dumps({token: number for number, token in enumerate(tokens)}))


def write_ctc_scores(data):
    scores, references = misspelt_speech(_SEEDS["test"], groups=2)
    write_vocabulary(data)
    write_texts(data / "speech/test.text", references)
    np.savez(data / "speech/test.ctc.npz", **scores)


def _lattice(hypotheses):
    """As pocketsphinx writes one: words on nodes, and posteriors in place of LM scores. Each hypothesis is a path."""
    words = ["!SENT_START", "!SENT_END"]
    arcs = []
    total = sum(np.exp(score) for _, score in hypotheses)
    for text, score in hypotheses:
        nodes = [0, *range(len(words), len(words) + len(text.split())), 1]
        words += text.split()
        fields = f"a={score / (len(nodes) - 1):.4f} p={np.exp(score) / total:.4f}"
        arcs += [f"S={start} E={end} {fields}" for start, end in zip(nodes, nodes[1:])]
    header = ["VERSION=1.0", "start=0", "end=1", f"N={len(words)} L={len(arcs)}"]
    return [
        *header,
        *(f"I={k} W={word}" for k, word in enumerate(words)),
        *(f"J={k} {arc}" for k, arc in enumerate(arcs)),
    ]


def write_lattices(data):
    utterances = utterances_of("en", "test")
    write_references(data / "librispeech/test.text", utterances)
    for name, _, hypotheses in utterances:
        write_lines(data / f"librispeech/test/{name}.slf.gz", _lattice(hypotheses))


def rare_words():
    """Some hundreds of made-up ones."""
    syllables = ["bor", "dul", "fen", "gri", "mox", "plo", "zan"]
    return ["".join(parts) for parts in product(syllables, repeat=3)]
