"""Building a model folder, part by part.

Each part lives in a folder named for its inputs and options, and model.json, which lists them, is replaced last.
So a killed build leaves any earlier model as it was, and resumes from the parts that it finished.
"""

from __future__ import annotations

import contextlib
import re
import shutil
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
from rescore.base.atomic import locked, writing
from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.storage import Part, PartWriter, fingerprint, release_heap
from rescore.base.version import VERSION
from rescore.base.workers import Workers
from rescore.formats.transcripts import read_sentences
from rescore.lm.arpa_reader import read_arpa
from rescore.lm.kenlm_binary import KenLM, is_kenlm_binary, stored_vocabulary
from rescore.lm.spilling import estimate_into
from rescore.model import FORMAT, MANIFEST, PARTS, open_model, write_manifest
from rescore.search.index import write_index
from rescore.text.corpus import Corpus
from rescore.text.documents import read_documents
from rescore.text.features import spacy_names
from rescore.text.files import content_key, read_blocks
from rescore.text.ingest import write_corpus
from rescore.text.numbers import knows_language
from rescore.text.script import has_han

SETTINGS = {**topic_lms.SETTINGS, **{k: v for method in METHODS.values() for k, v in method.build_settings.items()}}
_USUAL_ORDER = {"char": 5, "word": 4}
_OUR_PART = re.compile(r"[a-z0-9.]+-[0-9a-f]{12}(\..+)?")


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
                out.facts["order"] = KenLM(Path(path), vocabulary).order
            else:
                model, vocabulary = read_arpa(path)
                model.save(out)
                out.facts["order"] = model.order
            out.strings("vocabulary", vocabulary.words)

        self.model.facts["order"] = self.make("outside", content_key([path]), write).facts["order"]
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


@contextlib.contextmanager
def _changing(model: Resources) -> Iterator[None]:
    """Holds the folder against other builds. On success commits the parts; on a user's mistake leaves no litter."""
    folder, parts = model.folder, model.folder / PARTS
    with writing(folder):
        if folder.exists() and not parts.is_dir() and (folder.is_file() or any(folder.iterdir())):
            raise bad_input(folder, "holds other files and no model", "give --out a new or empty folder")
        parts.mkdir(parents=True, exist_ok=True)
        with locked(parts):
            try:
                yield
            except RescoreError:
                if not (folder / MANIFEST).exists() and not any(parts.glob("*/part.json")):
                    shutil.rmtree(parts)
                    with contextlib.suppress(OSError):
                        folder.rmdir()
                raise
            write_manifest(folder, model.facts)
            listed = {Path(entry["folder"]).name for entry in model.facts["parts"].values()}
            for stale in parts.iterdir():
                if stale.name not in listed and _OUR_PART.fullmatch(stale.name):
                    shutil.rmtree(stale)


def build(out: PathLike, options: BuildOptions, workers: Workers) -> Resources:
    if not knows_language(options.language):
        raise bad_input("--language", f"no number words for {options.language!r}", "give a code that num2words knows")
    if options.prune and (options.prune[0] or list(options.prune) != sorted(options.prune)):
        raise bad_input("--prune", "thresholds must start with 0 and never fall", "try --prune 0,0,1")
    facts = {"format": FORMAT, "version": VERSION, "unit": options.unit, "language": options.language}
    model = Resources(Path(out), {**facts, "order": options.order or _USUAL_ORDER[options.unit], "parts": {}})
    builder = _Builder(model, options, workers)
    with _changing(model):
        if options.background:
            builder.outside_lm(options.background)
        builder.corpus("corpus")
        if not options.background or model.is_kenlm:
            builder.background()
        model.facts["id"] = fingerprint([model.part(name).digest for name in model.facts["parts"]])
        builder.methods()
    return model


def extend(out: PathLike, options: BuildOptions, workers: Workers) -> Resources:
    """Add methods' parts to a model, from the text that it holds: those asked for, or else all that are missing."""
    model = open_model(out)
    builder = _Builder(model, options, workers)
    if builder.asked is None:
        missing = (name for name, method in METHODS.items() if not model.has(method.part))
        builder.asked = tuple(name for name in missing if not METHODS[name].cannot_build(model, builder.inputs))
    with _changing(model):
        builder.methods()
    return model


def add_documents(out: PathLike, options: BuildOptions, workers: Workers) -> Resources:
    """Make more documents searchable. Nothing is retrained, so weights tuned for the model still hold."""
    model = open_model(out)
    if lacking := METHODS["search"].cannot_run(model, RunInputs()):
        raise bad_input(out, "the model has no search index", lacking)
    builder, name = _Builder(model, options, workers), f"{ADDED}.{content_key(options.documents)[:8]}"
    with _changing(model):
        corpus = builder.corpus(f"{name}.corpus")
        builder.make(f"{name}.search", corpus.part.digest, lambda out, key: write_index(out, corpus))
    return model
