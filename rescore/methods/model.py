"""An open model folder, as the methods see it."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

import numpy as np

from rescore.base.storage import Part, PartWriter, damaged, fingerprint, release
from rescore.decode.lexicon import Lexicon, make_lexicon
from rescore.language.language import Language
from rescore.language.script import simplified
from rescore.language.tokens import Tokeniser
from rescore.lm.backoff import Backoff, load_models
from rescore.lm.kneser_ney import estimate
from rescore.lm.ngrams import LanguageModel, Ngrams
from rescore.lm.spelling import Letters
from rescore.methods.options import LETTERS, SPELLING
from rescore.search.passages import PassageIndex, write_passages
from rescore.text.corpus import Corpus
from rescore.text.documents import Document
from rescore.text.vocabulary import EOS, UNK, Vocabulary

if TYPE_CHECKING:
    from rescore.search.index import Index

INDEX = "search"  # the part with the corpus's inverted index
PASSAGES = "passages"  # the part with the index of its passages
PRONUNCIATIONS = "pronunciations"  # the part with the sounds of the LM's tokens
ADDED = "added"  # the prefix of the parts that `build --add` makes
_TOKENS_TO_TELL = 2000  # of a large vocabulary, which is slow to decode whole
# Words that other languages do not have. English LMs give them 4 to 10% of their unigrams.
_ENGLISH_WORDS = ("the", "and", "that", "with", "you", "it")
_ENGLISH_SHARE = 0.015
_last_letters: dict[str, Letters] = {}  # they take a while to make, and the plan and the engine each open the model


class Model:
    """`facts` is model.json. Its `parts` maps each part's name to its subfolder and its digest."""

    def __init__(self, folder: Path, facts: dict[str, Any]) -> None:
        self.folder = folder
        self._absolute_folder = folder.absolute()
        self.facts = facts
        self.unit: str = facts["unit"]
        self.language = Language(
            facts["language"], facts.get("keep_case", False), facts.get("keep_script", False), facts["format"] == 1
        )
        self._parts: dict[str, Part] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process maps the files for itself."""
        return Model, (self._absolute_folder, self.facts)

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
    def corpora(self) -> dict[str, Corpus]:
        """The collection, and the documents of each `build --add`, by the prefix of their parts' names."""
        added = [name for name in self.facts["parts"] if name.startswith(ADDED) and name.endswith("corpus")]
        return {"": self.corpus, **{name.removesuffix("corpus"): Corpus(self.part(name)) for name in added}}

    @cached_property
    def indexes(self) -> list[Index]:
        """The collection's, and those of `build --add`; none if it has no search index."""
        if not self.has(INDEX):
            return []
        from rescore.search.index import Index

        return [Index(corpus, self.part(prefix + INDEX)) for prefix, corpus in self.corpora.items()]

    def passage_parts(self) -> list[Part]:
        """The index of the passages of each of the `corpora`."""
        return [
            self.derived(prefix + PASSAGES, [corpus.part], partial(write_passages, corpus=corpus))
            for prefix, corpus in self.corpora.items()
        ]

    @cached_property
    def passage_indexes(self) -> list[PassageIndex]:
        return list(map(PassageIndex.stored, self.corpora.values(), self.passage_parts()))

    def derived(self, name: str, sources: Sequence[Part], write: Callable[[PartWriter], None]) -> Part:
        """A part that `write` can make from other parts. If the model was built without it, it is made now."""
        if self.has(name):
            return self.part(name)
        from rescore.methods.derived import derived_part

        return derived_part(name, sources, write)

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
        if not self.is_kenlm:
            return self.ngram_model
        from rescore.lm.kenlm_binary import KenLM

        self.part("outside").verify("kenlm", whole=False)
        return KenLM(self.part("outside").folder / "kenlm", self.vocabulary)

    @cached_property
    def letters(self) -> Letters:
        """Of the LM's tokens. The special ones have none."""
        key = fingerprint(self.facts)
        letters = _last_letters.get(key)
        if letters is None:
            words = self.vocabulary.text()[EOS + 1 :]
            folded = list(map(self.language.fold, words)) if self.has("outside") else words
            letters = Letters([""] * (EOS + 1) + folded, self.ngram_model.unigrams)
            _last_letters.clear()
            _last_letters[key] = letters
        return letters

    @cached_property
    def word_trie(self) -> Lexicon:
        """The LM's tokens by their letters, for a search."""
        return make_lexicon(self.letters.by_word, self.ngram_model.unigrams)

    @cached_property
    def token_frequencies(self) -> np.ndarray:
        """Each token's share of the collection. The LM's own unigrams count contexts, and not occurrences."""
        corpus = self.corpus
        by_token = np.bincount(
            corpus.spelling.values, corpus.occurrences[corpus.spelling.row_ids], len(self.vocabulary)
        )
        return ((by_token + 0.5) / by_token.sum()).astype(np.float32)

    @cached_property
    def is_english(self) -> bool:
        """Whether its tokens are English words."""
        if self.unit != "word" or self.language.code not in ("auto", "en"):
            return False
        ids = self.vocabulary.ids(_ENGLISH_WORDS)
        share = np.exp(self.ngram_model.unigrams[ids[ids > EOS]]).sum()
        return self.language.code == "en" or bool(share > _ENGLISH_SHARE)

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

    def usual_spellings(self, words: Sequence[str]) -> list[str]:
        """Folded words, each with its capitals if the collection mostly gives it some."""
        ids = self.corpus.lexicon.ids(words)
        written, shares = self.corpus.casing(ids)
        return np.where((ids > EOS) & (shares > 0.5), np.array(written, object), np.array(words, object)).tolist()

    def tokens_of(self, texts: Iterable[str]) -> np.ndarray:
        """Written texts as the LM's tokens, with each sentence between <s> and </s>."""
        from rescore.language.ingest import token_stream

        documents = [Document("", text) for text in texts] or [Document("", "")]
        return token_stream(documents, self.unit, self.language, self.vocabulary).values

    def estimate(self, texts: Iterable[str], order: int = 3) -> Backoff:
        """A Kneser-Ney LM of written `texts` over this model's vocabulary, which an adapter can offer as it is."""
        return estimate(self.tokens_of(texts), len(self.vocabulary), min(order, self.order))

    @property
    def order(self) -> int:
        return self.facts["order"]


def letter_features(
    model: Model, words: Sequence[str], tokens: np.ndarray, wanted: Container[str]
) -> dict[str, np.ndarray]:
    """Those of `SPELLING` and `LETTERS` that are `wanted`, for written words with these LM tokens; -1 is no token."""
    if SPELLING not in wanted and LETTERS not in wanted:
        return {}
    unknown = {k: model.language.fold(words[k].strip()) for k in np.flatnonzero(tokens == UNK).tolist()}
    spelt = {k: word for k, word in unknown.items() if word}
    features = {}
    if SPELLING in wanted:
        features[SPELLING] = np.zeros(len(words))
        if spelt:
            features[SPELLING][list(spelt)] = model.letters.spelling.score(list(spelt.values()))
    if LETTERS in wanted:
        features[LETTERS] = model.letters.bigram.by_word[tokens.clip(UNK)]
        if spelt:
            features[LETTERS][list(spelt)] = model.letters.bigram.score(list(spelt.values()))
    return features
