"""Building a model folder, part by part.

Each part lives in a folder named for its inputs and options, and model.json, which lists them, is replaced last.
So a killed build leaves any earlier model as it was, and resumes from the parts that it finished.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable

import numpy as np

from rescore.adapt import topic_lms
from rescore.adapt.method import BuildInputs, BuildJob, RunInputs
from rescore.adapt.methods.search import ADDED
from rescore.adapt.registry import METHODS, parse_methods
from rescore.adapt.resources import Resources
from rescore.adapt.settings import resolve
from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.reads import recording_reads
from rescore.base.storage import Part, PartWriter, fingerprint, release_heap
from rescore.base.version import VERSION
from rescore.base.workers import Workers
from rescore.formats.transcripts import read_sentences
from rescore.lm.arpa_reader import read_arpa
from rescore.lm.assembly import all_unigrams
from rescore.lm.folding import merge_spellings
from rescore.lm.kenlm_binary import KenLM, is_kenlm_binary, stored_vocabulary
from rescore.lm.spilling import estimate_into
from rescore.model import FORMAT, PARTS, changing, open_model
from rescore.search.index import write_index
from rescore.text.corpus import Corpus
from rescore.text.documents import read_documents
from rescore.text.features import spacy_names
from rescore.text.files import content_key, read_blocks
from rescore.text.ingest import write_corpus, write_in_vocabulary
from rescore.text.numbers import knows_language
from rescore.text.script import has_han

SETTINGS = {**topic_lms.SETTINGS, **{k: v for method in METHODS.values() for k, v in method.build_settings.items()}}
_USUAL_ORDER = {"char": 5, "word": 4}


@dataclass(frozen=True)
class BuildOptions:
    documents: Sequence[PathLike] = ()
    unit: str = ""
    order: int = 0
    prune: Sequence[int] = ()
    methods: str | None = None  # by default, all that the inputs allow
    language: str = "auto"
    text_field: str = "text"
    spacy: str = "auto"
    background: PathLike | None = None
    transcripts: PathLike | None = None
    named_texts: Mapping[str, PathLike] = field(default_factory=dict)
    parallel: Sequence[PathLike] = ()
    parallel_fields: Sequence[str] = ()
    parallel_target: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    memory: float = 6e9
    keep_case: bool = False
    force: bool = False


class _Builder:
    def __init__(self, model: Resources, options: BuildOptions, workers: Workers) -> None:
        self.model, self.options, self.workers = model, options, workers
        self.settings = resolve(SETTINGS, options.settings)
        self.asked = None if options.methods is None else parse_methods(options.methods)
        fields = options.parallel_fields if options.parallel else ()
        target = options.parallel_target or (
            options.text_field if options.text_field in fields else "".join(fields[-1:])
        )
        if options.parallel and (len(set(fields)) < 2 or target not in fields):
            raise bad_input(
                "--parallel",
                "needs the keys of two languages or more, the LM's among them",
                "try --parallel-fields zh,en",
            )
        self.inputs = BuildInputs(
            read_sentences(options.transcripts) if options.transcripts else [],
            {name: list(read_documents([path], options.text_field)) for name, path in options.named_texts.items()},
            {language: list(read_documents(options.parallel, language)) for language in fields},
            target,
        )
        for name, documents in self.inputs.named_texts.items():
            if not documents:
                raise bad_input(options.named_texts[name], "no documents", "give text for this LM")

    def make(self, name: str, depends_on: Any, write: Callable[[PartWriter, str], Any]) -> Part:
        key = fingerprint(VERSION, name, depends_on)
        folder, started = self.model.folder / PARTS / f"{name}-{key[:12]}", time.monotonic()
        part = Part.finished(folder, key, whole=True)
        if part:
            log.info("%s: already built from the same inputs", name)
        else:
            out = PartWriter(folder)
            write(out, key)
            part = out.seal(key)
            log.info("%s: %.1f MB in %.1f s", name, part.size / 1e6, time.monotonic() - started)
        self.model.put(name, f"{PARTS}/{folder.name}", part)
        return part

    def outside_lm(self, path: PathLike) -> None:
        def write(out: PartWriter, key: str) -> None:
            if is_kenlm_binary(path):
                for block in read_blocks(path):
                    out.append("kenlm", np.frombuffer(block, np.uint8))
                vocabulary = stored_vocabulary(path)
                binary = KenLM(Path(path), vocabulary)
                out.facts["order"] = binary.order
                out.append("unigrams", binary.score(all_unigrams(len(vocabulary)))[1:])
            else:
                model, vocabulary = merge_spellings(*read_arpa(path), self.model.language)
                model.save(out)
                out.facts["order"] = model.order
            out.strings("vocabulary", vocabulary.words)

        self.model.facts["order"] = self.make("outside", (content_key([path]), self.model.language), write).facts[
            "order"
        ]
        _check_outside_unit(self.model, path)

    def corpus(self, name: str) -> Corpus:
        model, options = self.model, self.options
        vocabulary = model.vocabulary if model.has("outside") or model.has("corpus") else None
        tokens_of = [model.part(part).digest for part in ("outside", "corpus") if model.has(part)]

        def write(out: PartWriter, key: str) -> None:
            def documents() -> Iterator[Any]:
                return read_documents(options.documents, options.text_field)

            names = spacy_names(options.spacy, (document.text for document in documents()))
            place = ", ".join(map(str, options.documents[:3]))
            write_corpus(out, documents(), model.unit, model.language, self.workers, vocabulary, names, place)

        described = (
            content_key(options.documents),
            model.unit,
            model.language,
            options.text_field,
            options.spacy,
            tokens_of,
        )
        return Corpus(self.make(name, described, write))

    def index(self, name: str, corpus: Corpus) -> None:
        self.make(f"{name}.search", corpus.part.digest, lambda out, key: write_index(out, corpus))

    def keep_added_documents(self) -> None:
        """Those from `build --add` may have no other copy, so they move on into the new model."""
        model = self.model
        for manifest in sorted((model.folder / PARTS).glob(f"{ADDED}.*.corpus-*/part.json")):
            name = manifest.parent.name.partition(".corpus-")[0]
            try:
                added = Corpus(Part(manifest.parent))
            except RescoreError as error:
                if self.options.force:
                    continue
                problem = "these documents from `build --add` are damaged, and cannot be kept"
                raise bad_input(manifest.parent, problem, "build with --force, and add them again") from error
            if model.has(f"{name}.corpus") or model.corpus.holds(added):
                continue

            def write(out: PartWriter, key: str, added: Corpus = added) -> None:
                write_in_vocabulary(out, added, model.unit, model.vocabulary)

            self.index(name, Corpus(self.make(f"{name}.corpus", (model.facts["id"], name), write)))
            log.info("kept %d documents from `build --add`; build into a new folder to leave them out", len(added))

    def background(self) -> None:
        model, options = self.model, self.options

        def write(out: PartWriter, key: str) -> None:
            chunks, size = map(model.corpus.tokens, model.corpus.chunks()), len(model.vocabulary)
            estimate_into(out, chunks, size, model.order, self.workers, options.memory, key, options.prune)

        self.make("background", (model.part("corpus").digest, model.order, list(options.prune)), write)

    def methods(self) -> None:
        model = self.model
        with_inputs = [name for name, method in METHODS.items() if method.uses(self.inputs)]
        for part in dict.fromkeys(
            METHODS[name].part for name in (METHODS if self.asked is None else (*self.asked, *with_inputs))
        ):
            if not part:
                continue
            method = METHODS[part]
            if lacking := method.cannot_build(model, self.inputs):
                if self.asked and part in self.asked:
                    log.warning("no part for %s: %s", part, lacking)
                continue
            own = {k: v for k, v in self.settings.items() if k in method.build_settings or k in topic_lms.SETTINGS}

            def write(out: PartWriter, key: str) -> None:
                method.build(BuildJob(model, out, own, self.inputs, self.workers, self.options.memory, key))  # noqa: B023
                out.facts["settings"] = own  # noqa: B023

            self.make(part, (model.facts["id"], own, method.uses(self.inputs)), write)
            model.release()
            release_heap()


def _check_outside_unit(model: Resources, path: PathLike) -> None:
    words = model.vocabulary.words
    if 5 * sum(word.startswith("▁") for word in words) > len(words):
        raise bad_input(
            path, "an LM over word pieces", "give one over words or characters; pieces in lattices are joined"
        )
    if model.unit == "char" and 5 * sum(len(word) > 1 and has_han(word) for word in words) > len(words):
        raise bad_input(path, "an LM over Chinese words, but --unit is char", "use --unit word")


def build(out: PathLike, options: BuildOptions, workers: Workers) -> Resources:
    if not knows_language(options.language):
        raise bad_input("--language", f"no number words for {options.language!r}", "give a code that num2words knows")
    if options.prune and (options.prune[0] or list(options.prune) != sorted(options.prune)):
        raise bad_input("--prune", "thresholds must start with 0 and never fall", "try --prune 0,0,1")
    facts = {"format": FORMAT, "version": VERSION, "unit": options.unit, "language": options.language}
    facts.update({"keep_case": True} if options.keep_case else {})
    model = Resources(Path(out), {**facts, "order": options.order or _USUAL_ORDER[options.unit], "parts": {}})
    builder = _Builder(model, options, workers)
    with changing(model, options.force):
        if options.background:
            builder.outside_lm(options.background)
        builder.corpus("corpus")
        if not options.background or model.is_kenlm:
            builder.background()
        model.facts["id"] = fingerprint([model.part(name).digest for name in model.facts["parts"]])
        builder.keep_added_documents()
        builder.methods()
    return model


def _open_to_change(out: PathLike, options: BuildOptions) -> Resources:
    with recording_reads():  # the model is the output here, and no input
        model = open_model(out)
    if options.keep_case and not model.language.keep_case:
        raise bad_input("--keep-case", "cannot be changed in an existing model", "build a new one")
    return model


def extend(out: PathLike, options: BuildOptions, workers: Workers) -> Resources:
    """Add methods' parts to a model, from the text that it holds: those asked for, or else all that are missing."""
    model = _open_to_change(out, options)
    builder = _Builder(model, options, workers)
    with changing(model, options.force, from_stored=True):
        if builder.asked is None:
            missing = (name for name, method in METHODS.items() if not model.has(method.part))
            builder.asked = tuple(name for name in missing if not METHODS[name].cannot_build(model, builder.inputs))
        builder.methods()
    return model


def add_documents(out: PathLike, options: BuildOptions, workers: Workers) -> Resources:
    """Make more documents searchable. Nothing is retrained, so weights tuned for the model still hold."""
    model = _open_to_change(out, options)
    builder = _Builder(model, options, workers)
    key = content_key(options.documents)
    if options.text_field != "text":  # one file can hold several texts
        key = fingerprint(key, options.text_field)
    name = f"{ADDED}.{key[:8]}"
    with changing(model, options.force, from_stored=True):
        if lacking := METHODS["search"].cannot_run(model, RunInputs()):
            raise bad_input(out, "the model has no search index", lacking)
        builder.index(name, builder.corpus(f"{name}.corpus"))
    return model
