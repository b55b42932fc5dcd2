"""Simulated recordings on many subjects: the sentences of speak.py among plain ones, with notes.

The real fields have few misheard technical words, and fewer still that were heard right while a kindred one is in
the documents, as with two drugs of a family. These have many of both.
"""

import json
import random
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from recipes.shared.sampling import up_to
from recipes.terms.fields import Recording, as_heard
from rescore.language.frequencies import zipf
from rescore.records.sharing import share_out
from rescore.text.documents import Document

FIELD = "subjects"
_PLAIN = 4.0  # on the Zipf scale: a sentence with no rarer word shows nothing of its field
_RECORDINGS = 4  # of each subject in each voice
_MOST_SENTENCES = 250


class _Sentence(NamedTuple):
    said: str
    heard: str
    term: str = ""


def _spoken(path: Path) -> dict[int, list[_Sentence]]:
    """By subject."""
    sentences = defaultdict(list)
    for passage in map(json.loads, path.read_text(encoding="utf-8").splitlines()):
        heard = share_out(passage["heard"], passage["said"])
        sentences[passage["subject"]] += map(_Sentence, passage["said"], heard, passage["terms"])
    return sentences


def _plain_sentences(recordings: Sequence[Recording]) -> list[_Sentence]:
    plain = []
    for recording in recordings:
        if recording.recogniser == "whisper" and recording.documents:
            for said, heard in zip(recording.said, recording.heard):
                words = re.findall("[a-z]+", f"{said} {heard.text}".lower())
                if said and words and zipf(words, "en").min() > _PLAIN:
                    plain.append(_Sentence(said, heard.text))
    return plain


def _notes(terms: Sequence[str], plain: Sequence[_Sentence], chance: random.Random) -> tuple[Document, ...]:
    """Each term stands in a few plain sentences, or on a line of its own."""
    lines = [sentence.said for sentence in up_to(chance.choice([0, 30, 300]), plain, chance)]
    for term in terms:
        for _ in range(chance.choice([1, 1, 1, 2, 4])):
            words = chance.choice(plain).said.split()[: chance.choice([0, 3, 12, 12])]
            words.insert(chance.randint(0, len(words)), term.capitalize() if chance.random() < 0.15 else term)
            lines.append(" ".join(words))
    chance.shuffle(lines)
    return (Document("notes", "\n".join(lines)),)


def subject_recordings(files: Sequence[Path], real: Sequence[Recording]) -> Iterator[Recording]:
    """`files` are what speak.py wrote. The plain sentences come from the `real` recordings."""
    plain = _plain_sentences(real)
    for path in files:
        subjects = _spoken(path)
        every_term = [sentence.term for own in subjects.values() for sentence in own]
        for subject, sentences in subjects.items():
            for number in range(_RECORDINGS):
                name = f"{path.stem} {subject} {number}"
                chance = random.Random(name)
                spoken = up_to(chance.choice([4, 8, 16, 24]), sentences, chance)
                # A larger recogniser gets most of them right.
                misheard = chance.choice([0.15, 0.3, 0.6, 1])
                spoken = [own if chance.random() < misheard else own._replace(heard=own.said) for own in spoken]
                spoken += up_to(min(len(spoken) * chance.choice([3, 10, 30]), _MOST_SENTENCES), plain, chance)
                chance.shuffle(spoken)
                noted = chance.choice([0.4, 0.6, 0.9])
                terms = [own.term for own in sentences if chance.random() < noted]
                terms += up_to(chance.choice([0, 20, 200]), every_term, chance)
                heard = [as_heard(own.heard) for own in spoken]
                said = [own.said for own in spoken]
                yield Recording(FIELD, "whisper", name, heard, said, _notes(terms, plain, chance))
