"""An open model folder, as the methods see it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rescore.base.storage import Part, damaged, fingerprint, release
from rescore.language.ingest import token_stream
from rescore.language.language import Language
from rescore.language.script import simplified
from rescore.language.tokens import Tokeniser
from rescore.lm.backoff import Backoff, load_models
from rescore.lm.kneser_ney import estimate
from rescore.lm.ngrams import LanguageModel, Ngrams
from rescore.lm.spelling import Letters
from rescore.search.index import Index
from rescore.text.corpus import Corpus
from rescore.text.documents import Document
from rescore.text.vocabulary import EOS, Vocabulary

INDEX = "search"  # the part with the corpus's inverted index
ADDED = "added"  # the prefix of the parts that `build --add` makes
_TOKENS_TO_TELL = 2000  # of a large vocabulary, which is slow to decode whole
_last_letters: dict[str, Letters] = {}  # they take a while to make, and the plan and the engine each open the model


class Model:
    """`facts` is model.json. Its `parts` maps each part's name to its subfolder and its digest."""

    def __init__(self, folder: Path, facts: dict[str, Any]) -> None:
        self.folder = folder
        self.facts = facts
        self.unit: str = facts["unit"]
        self.language = Language(
            facts["language"], facts.get("keep_case", False), facts.get("keep_script", False), facts["format"] == 1
        )
        self._parts: dict[str, Part] = {}

    def reset(self, facts: dict[str, Any]) -> None:
        """Forget all that was read, and stand for the model with these facts."""
        folder = self.folder
        vars(self).clear()
        Model.__init__(self, folder, facts)

    def has(self, name: str) -> bool:
        return name in self.facts["parts"]

    def put(self, name: str, folder: str, part: Part) -> None:
        self.facts["parts"][name] = {"folder": folder, "digest": part.digest}
        self._parts[name] = part

    def part(self, name: str) -> Part:
        if name not in self._parts:
            entry = self.facts["parts"][name]
            part = Part(self.folder / entry["folder"])
            if part.digest != entry["digest"]:
                raise damaged(part.folder, "this part is from another build")
            self._parts[name] = part
        return self._parts[name]

    @cached_property
    def corpus(self) -> Corpus:
        return Corpus(self.part("corpus"))

    @cached_property
    def indexes(self) -> list[Index]:
        """The collection's, and those of `build --add`; none if it has no search index."""
        if not self.has(INDEX):
            return []
        added = [name for name in self.facts["parts"] if name.startswith(ADDED) and name.endswith("corpus")]
        later = [Index(Corpus(self.part(name)), self.part(name.replace("corpus", INDEX))) for name in added]
        return [Index(self.corpus, self.part(INDEX)), *later]

    @cached_property
    def vocabulary(self) -> Vocabulary:
        if not self.has("outside"):
            vocabulary = Vocabulary(self.part("corpus").lines("vocabulary"))
            return vocabulary.also_folded(simplified) if self.language.keep_script else vocabulary
        part = self.part("outside")
        likelihood = part.array("unigrams") if "unigrams" in part.files else None
        if not self.is_kenlm:
            likelihood = load_models(part)[0].unigrams
        return Vocabulary(part.lines("vocabulary")).also_folded(self.language.fold, likelihood)

    @cached_property
    def tokeniser(self) -> Tokeniser:
        return Tokeniser(self.vocabulary, self.unit, self.language)

    @property
    def is_kenlm(self) -> bool:
        return self.has("outside") and "kenlm" in self.part("outside").files

    @cached_property
    def ngram_model(self) -> Backoff:
        """The background LM's own arrays. Those of a KenLM binary are closed to us, so the documents' LM stands in."""
        return load_models(self.part("background" if self.has("background") else "outside"))[0]

    def release(self) -> None:
        """Hand back the pages of the background LM that have been read."""
        if "ngram_model" in vars(self):
            release(*self.ngram_model.arrays)

    @cached_property
    def background(self) -> LanguageModel:
        from rescore.lm.kenlm_binary import KenLM

        if not self.is_kenlm:
            return self.ngram_model
        self.part("outside").verify("kenlm", whole=False)
        return KenLM(self.part("outside").folder / "kenlm", self.vocabulary)

    @cached_property
    def letters(self) -> Letters:
        """Of the LM's tokens. The special ones have none."""
        key = fingerprint(self.facts)
        if key not in _last_letters:
            words = self.vocabulary.text()[EOS + 1 :]
            folded = list(map(self.language.fold, words)) if self.has("outside") else words
            _last_letters.clear()
            _last_letters[key] = Letters([""] * (EOS + 1) + folded, self.ngram_model.unigrams)
        return _last_letters[key]

    @cached_property
    def every_token(self) -> Ngrams:
        from rescore.lm.assembly import all_unigrams

        return all_unigrams(len(self.vocabulary))

    @cached_property
    def has_pinyin(self) -> bool:
        """Whether some of its tokens need no lexicon. Those at both ends of the vocabulary tell."""
        ids = np.arange(len(self.vocabulary))
        ends = np.append(ids[:_TOKENS_TO_TELL], ids[-_TOKENS_TO_TELL:])
        return self.language.has_built_in_sounds(self.vocabulary.text(ends))

    def usual_spelling(self, folded: str) -> str | None:
        """A word with its capitals, if the collection mostly gives it some."""
        ids = self.corpus.lexicon.ids([folded])
        written, shares = self.corpus.casing(ids)
        return written[0] if ids[0] > EOS and shares[0] > 0.5 else None

    def tokens_of(self, texts: Iterable[str]) -> np.ndarray:
        """Written texts as the LM's tokens, with each sentence between <s> and </s>."""
        documents = [Document("", text) for text in texts] or [Document("", "")]
        return token_stream(documents, self.unit, self.language, self.vocabulary).values

    def estimate(self, texts: Iterable[str], order: int = 3) -> Backoff:
        """A Kneser-Ney LM of written `texts` over this model's vocabulary, which an adapter can offer as it is."""
        return estimate(self.tokens_of(texts), len(self.vocabulary), min(order, self.order))

    @property
    def order(self) -> int:
        return self.facts["order"]
