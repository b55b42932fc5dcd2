"""The situations in which a recording is met: with its documents or the wrong ones, and with lists of every kind.

The lists are simulated. They are drawn from the references, as the biasing benchmark's are.
"""

import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recipes.shared.sampling import up_to
from recipes.terms.fields import RESCORED, Recording, as_heard
from rescore.language.english import differ_in_ending
from rescore.language.frequencies import zipf
from rescore.language.usage import is_ordinary
from rescore.sounds.near import nearest_terms
from rescore.sounds.pronouncing import dictionary_rows, pronounce
from rescore.text.documents import Document

_WORD = re.compile(r"[A-Za-z][\w'&+#]*(?:[.-]\w+)*")
_NAMES = re.compile(r"(?<=[a-z,] )[A-Z][\w&]+(?: [A-Z][\w&]+){0,3}")
# On the Zipf scale.
_RARE = 4.0
_COMMONEST_NAME = 4.8
# For a recording: about 500 for a field.
_EXCERPTS = {"medical": 10, "podcast": 24, "earnings21": 12, "books": 2, "subjects": 3, "talks": 2}


class Trial(NamedTuple):
    """A recording, or some sentences of it, with what the user gave."""

    condition: str
    recording: Recording
    hotwords: tuple[str, ...] = ()
    has_model: bool = False


def _terms(said: str, rarest: float, chance: random.Random) -> list[str]:
    """The names and rare words of a text, as it writes them. Some come with the next word, as a phrase."""
    names = [name for name in _NAMES.findall(said) if zipf(name.lower().split(), "en").min() < _COMMONEST_NAME]
    found = list(_WORD.finditer(_NAMES.sub("|", said)))
    words = [match[0].removesuffix("'s") for match in found]
    frequency = zipf([re.split("[.-]", word.lower())[0] for word in words], "en")
    terms = {}
    for k in np.flatnonzero(frequency < rarest).tolist():
        word = words[k].lower() if is_ordinary([words[k].lower()])[0] else words[k]
        has_next = k + 1 < len(words) and found[k + 1].start() == found[k].end() + 1 and frequency[k + 1] < 5.5
        if len(word) > 2 and "-" not in word:
            terms.setdefault(word, f"{word} {words[k + 1]}" if has_next and chance.random() < 0.3 else word)
    return list(dict.fromkeys([*names, *terms.values()]))


def _sound_alikes(recordings: Sequence[Recording]) -> dict[str, list[str]]:
    """For the ordinary words that were said: names of the dictionary that sound much like them."""
    said = sorted({word for own in recordings for word in re.findall("[a-z]{4,}", " ".join(own.said).lower())})
    said = [word for word, frequency in zip(said, zipf(said, "en")) if 2.5 < frequency < 6]
    names = sorted({word for word, _ in dictionary_rows("SELECT word, phonemes FROM word_phonemes") if word.isalpha()})
    names = [name for name, own in zip(names, zipf(names, "en")) if 1.5 < own < _RARE]
    heard, listed = ([(sounds[0], 0) for sounds in pronounce(side, True, {})] for side in (said, names))
    alike = defaultdict(list)
    for word, name, cost in zip(*nearest_terms(heard, listed)):
        if cost < 0.8 and said[word] != names[name] and not differ_in_ending(said[word], names[name]):
            alike[said[word]].append(names[name].capitalize())
    return alike


def mistyped(word: str, chance: random.Random) -> str:
    at = chance.randrange(1, len(word) - 1)
    slip = chance.choice(["", word[at] * 2, chance.choice("aeiou"), word[at] + chance.choice("aeiou")])
    return word[:at] + slip + word[at + 1 :]


class Conditions:
    def __init__(self, recordings: Sequence[Recording], common: frozenset[str], rare: Sequence[str]) -> None:
        self._common = common
        self._rare = rare
        self._recordings = recordings
        self._alike = _sound_alikes(recordings)
        self._with_documents = [own for own in recordings if own.documents]
        self._first = {(own.field, own.name): own.recogniser for own in reversed(recordings)}
        self._of_field = defaultdict(list)
        for own in recordings:
            if self._first[own.field, own.name] == own.recogniser:
                self._of_field[own.field] += _terms(" ".join(own.said), 3.5, random.Random(0))
        self._of_field = {field: sorted(set(terms)) for field, terms in self._of_field.items()}

    def _complete(self, said: str, others: int, chance: random.Random) -> tuple[str, ...]:
        """As in the benchmark: every word that is not common, among others."""
        words = {word for word in re.findall(r"[a-z]+(?:'[a-z]+)?", said.lower()) if len(word) > 2} - self._common
        return tuple(sorted(words | set(up_to(others, self._rare, chance))))

    def _list(self, recording: Recording, most_others: int, chance: random.Random) -> tuple[str, ...]:
        """As a user keeps one: some of the terms, perhaps mostly those that go wrong, among others of the field."""
        heard = " ".join(own.text for own in recording.heard).lower()
        terms = _terms(" ".join(recording.said), chance.choice([2.0, 3.0, 3.0, 3.5, _RARE]), chance)
        share = chance.choice([1, 1, 0.7, 0.3, 0])
        share_of_right = share * chance.choice([1, 1, 0.3, 0.05])
        terms = [term for term in terms if chance.random() < (share_of_right if term.lower() in heard else share)]
        others = self._of_field[chance.choice([recording.field] * 3 + sorted(self._of_field))]
        terms += chance.sample(others, min(len(others), round(most_others ** chance.random())))
        if chance.random() < 0.3:
            said = " ".join(recording.said).lower()
            # Nobody lists Kathryn for a talk that is all about a Catherine.
            uses = Counter(re.findall("[a-z]+", said))
            words = [
                word for word in sorted(uses.keys() & self._alike.keys()) if uses[word] == 1 or is_ordinary([word])[0]
            ]
            decoys = chance.sample(words, min(len(words), chance.randint(1, min(len(recording.said), 20))))
            names = [word for word in words if not is_ordinary([word])[0]]
            decoys += chance.sample(names, min(len(names), chance.randint(0, 3)))
            terms = [term for term in terms if term.lower() not in decoys]
            terms += [chance.choice(self._alike[word]) for word in decoys]
        if recording.field == "books" and chance.random() < 0.7:  # its references do not show the names
            terms = [term if is_ordinary([term.split()[0].lower()])[0] else term.capitalize() for term in terms]
        elif recording.field == "books" or chance.random() < 0.1:
            terms = [term.lower() for term in terms]
        return tuple(dict.fromkeys(terms))

    def _wrong_documents(self, recording: Recording, chance: random.Random) -> Recording:
        others = [own for own in self._with_documents if own.documents != recording.documents]
        others = [own for own in others if own.field == recording.field] or others
        return recording._replace(documents=chance.choice(others).documents)

    def _notes(self, recording: Recording, chance: random.Random) -> Recording:
        """With simulated notes, among those on other recordings: some of its less common words, a few mistyped."""
        others = [own for own in self._recordings if own.field == recording.field and own.name != recording.name]
        documents = []
        for own in [recording, *up_to(chance.choice([0, 2, 10]), others, chance)]:
            words = _WORD.findall(" ".join(own.said))
            frequency = zipf([word.lower() for word in words], "en")
            share = chance.choice([0.1, 0.3, 0.6])
            kept = [word for word, own in zip(words, frequency) if chance.random() < share / (1 + 4 * (own > _RARE))]
            chance.shuffle(kept)
            typed = [mistyped(word, chance) if len(word) > 6 and chance.random() < 0.04 else word for word in kept]
            documents.append(Document(own.name, " ".join(typed)))
        return recording._replace(documents=tuple(documents))

    def _excerpt(self, recording: Recording, chance: random.Random) -> Recording:
        """A stretch of it; or sentences that each have a term, as in dictation or a user's first try."""
        size = min(chance.choice([1, 1, 2, 3, 5, 8, 15, 30]), len(recording.heard))
        start = chance.randrange(len(recording.heard) - size + 1)
        rows = list(range(start, start + size))
        if chance.random() < 0.6:
            terms = [_terms(said, 3.5, chance) for said in recording.said[:300]]
            heard = [own.text.lower() for own in recording.heard]
            is_hard = chance.random() < 0.6
            rows = [
                k for k, own in enumerate(terms) if any(not is_hard or t.lower() not in heard[k] for t in own)
            ] or rows
            rows = sorted(chance.sample(rows, min(size, len(rows))))
        return recording._replace(heard=[recording.heard[k] for k in rows], said=[recording.said[k] for k in rows])

    def _page(self, excerpt: Recording, chance: random.Random) -> tuple[Document, ...]:
        """A few sentences of the documents, among them some that have the excerpt's terms."""
        text = "\n".join(document.text for document in excerpt.documents)
        sentences = [own for own in re.split(r"\n|(?<=[a-z]\.) ", text) if 3 < len(own.split()) < 60] or [text]
        page = chance.sample(sentences, min(len(sentences), chance.choice([1, 3, 10])))
        for term in _terms(" ".join(excerpt.said), _RARE, chance):
            having = [sentence for sentence in sentences if term in sentence]
            page += chance.sample(having, min(len(having), 1))
        return (Document("page", "\n".join(dict.fromkeys(page))),)

    def of(self, recording: Recording) -> Iterator[Trial]:
        chance = random.Random(f"{recording.field} {recording.recogniser} {recording.name}")
        if recording.recogniser == RESCORED:
            yield Trial("model", recording, has_model=True)
            if chance.random() < 0.4:
                yield Trial("model, list", recording, self._list(recording, 300, chance), has_model=True)
            return
        is_first = self._first[recording.field, recording.name] == recording.recogniser
        perfect = recording._replace(recogniser="reference", heard=list(map(as_heard, recording.said)))
        bare = recording._replace(documents=())
        if recording.documents:
            yield Trial("documents", recording)
            if is_first:
                yield Trial("documents, perfect", perfect)
            if chance.random() < 0.3:
                yield Trial("wrong documents", self._wrong_documents(recording, chance))
        if recording.field == "earnings21":
            with_own = chance.random() < 0.4
            yield Trial("model, documents" if with_own else "model", recording if with_own else bare, has_model=True)
        if recording.field != "earnings21" or chance.random() < 0.4:
            yield Trial("notes", self._notes(recording, chance))
        yield Trial("list", bare, self._list(recording, 1000, chance))
        if is_first and chance.random() < 0.4:
            yield Trial("list, perfect", perfect._replace(documents=()), self._list(perfect, 1000, chance))
        if recording.field == "books" or chance.random() < 0.4:
            part = bare._replace(heard=recording.heard[:100], said=recording.said[:100])
            if chance.random() < 0.6 and recording.recogniser != "whisper":
                lists = [self._complete(said, 100, chance) for said in part.said]
                heard = [own._replace(hotwords=hotwords) for own, hotwords in zip(part.heard, lists)]
                yield Trial("complete lists", part._replace(heard=heard))
            else:
                yield Trial(
                    "complete list",
                    part,
                    self._complete(" ".join(part.said), chance.choice([50, 500, 500, 2000]), chance),
                )
        for _ in range(_EXCERPTS[recording.field]):
            excerpt = self._excerpt(perfect if chance.random() < 0.15 else recording, chance)
            if excerpt.documents and chance.random() < 0.4:
                yield Trial("excerpt, page", excerpt._replace(documents=self._page(excerpt, chance)))
            else:
                yield Trial("excerpt, list", excerpt._replace(documents=()), self._list(excerpt, 100, chance))
