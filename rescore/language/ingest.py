"""Normalising a collection in parallel and storing it as a Corpus."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from rescore.base.errors import bad_input
from rescore.base.progress import track
from rescore.base.ragged import Ragged, offsets_of
from rescore.base.storage import PartWriter
from rescore.base.workers import Workers
from rescore.language.batches import Batch, normalise_batch, numbering
from rescore.language.language import Language
from rescore.text.corpus import Corpus
from rescore.text.documents import Document
from rescore.text.vocabulary import EOS, SPECIALS, Vocabulary

_BATCH_CHARACTERS = 1_000_000  # for one task; set by hand: a worker's overhead against its memory


def usual_spellings(cased: Counter[str], language: Language) -> dict[str, tuple[str, int]]:
    """By folded word: how it is written with capitals, and how often it is. Headings in capitals count for less."""
    found: dict[str, tuple[str, int]] = {}
    for written in sorted(cased, key=lambda word: -cased[word] * (0.2 if word.isupper() else 1)):
        best, count = found.get(language.fold(written), (written, 0))
        found[language.fold(written)] = best, count + cased[written]
    return found


def _in_vocabulary(spellings: list[list[str]], vocabulary: Vocabulary) -> Ragged:
    ids = vocabulary.ids([token for tokens in spellings for token in tokens])
    return Ragged(ids, offsets_of(list(map(len, spellings))))


def batch_spelling(batch: Batch, unit: str, language: Language, vocabulary: Vocabulary) -> Ragged:
    """The LM tokens of each of a batch's words."""
    return _in_vocabulary([language.word_tokens(word, unit) for word in batch.words], vocabulary)


def token_stream(documents: list[Document], unit: str, language: Language, vocabulary: Vocabulary) -> Ragged:
    """Each document's stream of LM tokens."""
    batch = normalise_batch(documents, language)
    return batch_spelling(batch, unit, language, vocabulary).spell(batch.documents)


def _batches(documents: Iterable[Document]) -> Iterator[list[Document]]:
    batch = []
    size = 0
    for document in documents:
        batch.append(document)
        size += len(document.text) + 50  # so that a batch of tiny documents is bounded too
        if size > _BATCH_CHARACTERS:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch


def _grown(totals: np.ndarray, ids: np.ndarray, counts: np.ndarray) -> np.ndarray:
    totals = np.pad(totals, (0, max(0, int(ids.max()) + 1 - len(totals))))
    totals[ids] += counts
    return totals


def write_corpus(
    out: PartWriter,
    documents: Iterable[Document],
    unit: str,
    language: Language,
    workers: Workers,
    vocabulary: Vocabulary | None = None,
    names: Iterable[str] = (),
    place: str = "the documents",
) -> None:
    """Without a `vocabulary`, the LM's tokens are those of the text, and are stored too."""
    numbers = numbering()
    capitalised = Counter[str]()
    cased = Counter[str]()
    frequency = np.zeros(0, np.int32)
    occurrences = np.zeros(0, np.int64)
    lengths = []
    tasks = ((batch, language) for batch in _batches(documents))
    for batch in track(workers.map(normalise_batch, tasks), "normalising text (millions of characters)"):
        ids = np.fromiter(map(numbers.__getitem__, batch.words), np.int32, len(batch.words))
        out.append("words", ids[batch.documents.values])
        out.strings("descriptions", batch.descriptions)
        lengths.append(batch.documents.lengths)
        frequency = _grown(frequency, ids, batch.document_frequency.astype(np.int32))
        occurrences = _grown(occurrences, ids, np.bincount(batch.documents.values, minlength=len(ids)))
        capitalised.update(batch.capitalised)
        cased.update(batch.cased)
    lexicon = list(numbers)
    if len(lexicon) == len(SPECIALS):
        raise bad_input(place, "no words in any document", "give text files, or JSON lines with a 'text' string")
    spellings = [language.word_tokens(word, unit) for word in lexicon]
    if vocabulary is None:
        vocabulary = Vocabulary(list(dict.fromkeys(token for tokens in spellings for token in tokens)))
        out.strings("vocabulary", vocabulary.words)
    spelling = _in_vocabulary(spellings, vocabulary)
    named = {word for word, n in capitalised.items() if word in numbers and 3 * n > occurrences[numbers[word]]}
    out.strings("lexicon", lexicon)
    out.append("word_offsets", offsets_of(np.concatenate(lengths)))
    out.append("spelling", spelling.values)
    out.append("spelling_offsets", spelling.offsets)
    out.append("classes", language.word_classes(lexicon, named | set(names)))
    out.append("document_frequency", frequency)
    out.append("occurrences", occurrences)
    usual = usual_spellings(cased, language)
    out.strings("written", [usual.get(word, (word, 0))[0] for word in lexicon])
    out.append("capitalised", np.array([usual.get(word, (word, 0))[1] for word in lexicon], np.int64))
    tokens = int(occurrences[EOS + 1 :] @ spelling.lengths[EOS + 1 :])
    out.facts.update(documents=sum(map(len, lengths)), sentences=int(occurrences[EOS]), tokens=tokens)


def write_in_vocabulary(out: PartWriter, corpus: Corpus, unit: str, language: Language, vocabulary: Vocabulary) -> None:
    """A copy of a stored corpus whose words are spelt in the tokens of another LM."""
    for name in corpus.part.files:
        if name not in ("spelling", "spelling_offsets"):
            out.append(name, corpus.part.array(name))
    spelling = _in_vocabulary([language.word_tokens(word, unit) for word in corpus.lexicon.words], vocabulary)
    out.append("spelling", spelling.values)
    out.append("spelling_offsets", spelling.offsets)
    tokens = int(corpus.part.array("occurrences")[EOS + 1 :] @ spelling.lengths[EOS + 1 :])
    out.facts.update(corpus.part.facts, tokens=tokens)
