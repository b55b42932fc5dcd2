"""Building a part of the model folder: a separate, optional job for a method that needs stored data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from rescore.base.errors import PathLike
from rescore.base.ragged import Ragged
from rescore.base.settings import Setting, Settings
from rescore.base.storage import Part, PartWriter
from rescore.base.workers import Workers
from rescore.lm.kneser_ney import estimate
from rescore.methods.model import Model
from rescore.text.corpus import Corpus
from rescore.text.documents import Document, Source
from rescore.text.vocabulary import bracket

SETTINGS = {  # the defaults are set by hand: a smaller model takes little room anyway
    "compact": Setting(
        30_000_000, "tokens from which a collection's LMs drop their rarest long n-grams; 0 keeps them all"
    ),
    "quantise": Setting(2_000_000, "tokens from which its LMs store each number in one byte; 0 keeps them exact"),
}


@dataclass(frozen=True)
class BuildOptions:
    """The names are those of the command line's options. The user's smaller files have been read."""

    documents: Sequence[Source] = ()
    unit: str = ""
    order: int = 0
    prune: Sequence[int] = ()
    methods: tuple[str, ...] | None = None  # by default, those of a run that names none
    language: str = "auto"
    keep_case: bool = False
    text_field: str = "text"
    spacy: str = "auto"
    background: PathLike | None = None
    interpolate: PathLike | None = None
    transcripts: list[str] = field(default_factory=list)
    named_texts: dict[str, list[Document]] = field(default_factory=dict)
    parallel: dict[str, list[Document]] = field(default_factory=dict)  # by language, in step; the first one leads
    parallel_target: str = ""
    settings: Settings = field(default_factory=dict)
    given_settings: Settings = field(default_factory=dict)  # those of them that the user has named
    memory: float = 6e9
    force: bool = False


def compacting(prune: Sequence[int], model: Model, options: BuildOptions) -> list[int]:
    """These pruning thresholds if the collection is large, and else none."""
    is_large = 0 < options.settings["compact"] <= model.corpus.token_count
    return list(prune) if is_large else []


def is_to_quantise(corpus: Corpus, settings: Settings) -> bool:
    """Whether the LMs of a corpus are large enough for that."""
    return 0 < settings["quantise"] <= corpus.token_count


@dataclass(frozen=True)
class BuildJob:
    model: Model  # with its corpus and its background LM
    out: PartWriter
    options: BuildOptions
    workers: Workers
    key: str  # stands for all that the part is made from

    @property
    def settings(self) -> Settings:
        return self.options.settings


class PartBuilder(ABC):
    """Stores arrays in the model folder, at `rescore build` or at a method's first use, which names it as `part`.

    Attributes:
        name: Of the part. A method reads it with `self.model.part(name).array(...)`.
        settings: What `--set` can change at build time.
    """

    name: ClassVar[str]
    settings: ClassVar[Mapping[str, Setting]] = {}
    comes_with: ClassVar[tuple[PartBuilder, ...]] = ()  # other parts that its method reads
    needs_documents: ClassVar[bool] = True  # a model of an ARPA file alone has none
    reads_added_documents: ClassVar[bool] = False  # if not, it is made again only when those are merged into the corpus

    def missing(self, model: Model, options: BuildOptions) -> str:
        """What the user must give before the part can be built for `model` with `options`; empty if nothing."""
        return ""

    def sources(self, options: BuildOptions) -> object:
        """Those of the `options` that the part is made from, beyond the documents and the settings."""
        return None

    def _holds_other_text(self, part: Part) -> bool:
        """Whether a stored `part` was made with `sources` that it can do without, and so cannot be made again."""
        return False

    @abstractmethod
    def build(self, job: BuildJob) -> None:
        """Write the part.

        Args:
            job: `job.model.corpus` has the documents, and `job.out.append(name, array)` stores an array.
        """


def lacking_for(builder: PartBuilder, model: Model, options: BuildOptions | None = None) -> str:
    """What the user must give before a part can be built; empty if nothing. No `options` are given at first use."""
    if builder.needs_documents and not len(model.corpus):
        return f"the model has no documents; add some with: rescore build DOCS --add --out {model.folder}"
    defaults = {name: setting.default for name, setting in {**SETTINGS, **builder.settings}.items()}
    return builder.missing(model, options or BuildOptions(settings=defaults))


def can_be_remade(builder: PartBuilder, model: Model) -> bool:
    """Whether the model's stored part follows from its documents alone."""
    return not lacking_for(builder, model) and not builder._holds_other_text(model.part(builder.name))


GIVE_TRANSCRIPTS = "build with --transcripts FILE"
_ORDERS = (1, 2, 4)  # LODR takes a bigram; the last also serves the method `transcripts`


class TranscriptsPart(PartBuilder):
    """LMs of the recogniser's training transcripts, which the methods `ratio` and `transcripts` share."""

    name = "ratio"
    needs_documents = False

    def missing(self, model: Model, options: BuildOptions) -> str:
        return "" if options.transcripts else GIVE_TRANSCRIPTS

    def sources(self, options: BuildOptions) -> object:
        return options.transcripts

    def build(self, job: BuildJob) -> None:
        model = job.model
        stream = bracket(Ragged.of(list(map(model.tokeniser.ids, job.options.transcripts)))).values
        for order in _ORDERS:
            if order <= model.order:
                estimate(stream, len(model.vocabulary), order).save(job.out)
