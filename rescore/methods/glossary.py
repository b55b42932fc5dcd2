"""The user's hot words and pronunciations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from rescore.base.errors import PathLike
from rescore.base.reads import as_input, named_encoding, recording_reads
from rescore.formats.tables.hotwords import read_hotword_lists
from rescore.formats.tables.lexicon import read_lexicon
from rescore.language.glossary import HotwordLists, Hotwords, Rule
from rescore.text.documents import Document
from rescore.text.files import content_key

Lexicon = dict[str, list[str]]  # each folded word's pronunciations


@dataclass(frozen=True)
class Glossary:
    """It holds the lexicon's path and not its words: they are many, and each worker reads them once."""

    hotwords: tuple[str, ...] = ()
    lexicon_path: str = ""
    lexicon_key: str = ""  # stands for the file's content
    encoding: str | None = None
    rules: tuple[Rule, ...] = ()  # for the whole input
    has_lists: bool = False  # whether groups or utterances have lists of their own, which travel with their blocks

    @classmethod
    def read(cls, hotwords: Hotwords | None, lexicon: PathLike | None) -> Glossary:
        """`hotwords` is a file, or the phrases and rules themselves."""
        return cls.of(read_hotword_lists(hotwords), lexicon)

    @classmethod
    def of(cls, lists: HotwordLists, lexicon: PathLike | None) -> Glossary:
        glossary = cls(lists.for_all.terms, rules=lists.for_all.rules, has_lists=bool(lists.by_id))
        if not lexicon:
            return glossary
        path = str(as_input(lexicon).resolve())
        return replace(glossary, lexicon_path=path, lexicon_key=content_key([lexicon]), encoding=named_encoding())

    @property
    def has_hotwords(self) -> bool:
        """For the whole input, or for a part of it."""
        return bool(self.hotwords) or self.has_lists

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
