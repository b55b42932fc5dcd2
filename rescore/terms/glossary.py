"""The user's hot words and pronunciations. To the search, each hot word is a document of its own, with a bonus."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from rescore.base.errors import PathLike, bad_input
from rescore.base.reads import as_input, named_encoding, recording_reads
from rescore.formats.tables.lexicon import read_hotwords, read_lexicon
from rescore.text.documents import Document
from rescore.text.files import content_key

HOTWORD_BONUS = 2.0  # added to a hot word's log odds, since the user has said that it will come up; set by hand
Lexicon = dict[str, list[str]]  # each folded word's pronunciations


@dataclass(frozen=True)
class Glossary:
    """It holds the lexicon's path and not its words: they are many, and each worker reads them once."""

    hotwords: tuple[str, ...] = ()
    lexicon_path: str = ""
    lexicon_key: str = ""  # stands for the file's content
    encoding: str | None = None

    @classmethod
    def read(cls, hotwords: PathLike | Sequence[str] | None, lexicon: PathLike | None) -> Glossary:
        """`hotwords` is a file, or the phrases themselves."""
        is_path = isinstance(hotwords, str) or hasattr(hotwords, "__fspath__")
        phrases = tuple(read_hotwords(hotwords) if is_path else hotwords or ())  # type: ignore[arg-type]
        if not all(isinstance(phrase, str) for phrase in phrases):
            raise bad_input("hotwords", "not all are strings", "give a path, or a list of phrases")
        if not lexicon:
            return cls(phrases)
        return cls(phrases, str(as_input(lexicon).resolve()), content_key([lexicon]), named_encoding())

    @property
    def lexicon(self) -> Lexicon:
        return _lexicon(self.lexicon_path, self.lexicon_key, self.encoding) if self.lexicon_path else {}

    @property
    def documents(self) -> tuple[Document, ...]:
        """Each hot word as a document of its own."""
        return tuple(Document("hot words", phrase) for phrase in self.hotwords)


@lru_cache(maxsize=1)
def _lexicon(path: str, key: str, encoding: str | None) -> Lexicon:
    with recording_reads(encoding=encoding):  # a worker does not know the command's
        return read_lexicon(path)
