"""Building a model folder, part by part."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Callable

import numpy as np

from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.reads import recording_reads
from rescore.base.settings import Setting, Settings
from rescore.base.storage import Part, PartWriter, fingerprint, release_heap
from rescore.base.version import VERSION
from rescore.base.workers import Workers
from rescore.formats.documents.collection import read_collection
from rescore.language.ingest import write_corpus, write_in_vocabulary
from rescore.language.language import Language, language_code
from rescore.language.names import spacy_names
from rescore.language.script import has_han
from rescore.lm.arpa_reader import read_arpa
from rescore.lm.assembly import all_unigrams
from rescore.lm.folding import merge_spellings
from rescore.lm.kenlm_binary import KenLM, is_kenlm_binary, stored_vocabulary
from rescore.lm.spilling import estimate_into
from rescore.methods import parts, topic_lms
from rescore.methods.model import ADDED, INDEX, PASSAGES, Model
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder, compacting
from rescore.methods.registry import built_in, method_class, with_joiners
from rescore.model.changes import changing
from rescore.model.folder import FORMAT, PARTS, open_model
from rescore.search.index import write_index
from rescore.search.passages import write_passages
from rescore.text.corpus import Corpus
from rescore.text.files import content_key, read_blocks

_USUAL_ORDER = {"char": 5, "word": 4}  # set by hand: a character holds less than a word, so more are needed
_SHARED_SETTINGS = {**parts.SETTINGS, **topic_lms.SETTINGS}


def part_builders(methods: Iterable[str]) -> dict[str, PartBuilder]:
    parts = [method.part for method in map(method_class, with_joiners(methods)) if method.part]
    return {part.name: part for first in parts for part in (first, *first.comes_with)}


def build_settings(methods: Iterable[str]) -> dict[str, Setting]:
    own = {name: setting for part in part_builders(methods).values() for name, setting in part.settings.items()}
    return {**_SHARED_SETTINGS, **own}


class _Builder:
    def __init__(self, model: Model, options: BuildOptions, workers: Workers) -> None:
        self.model = model
        self.options = options
        self.workers = workers

    def make(self, name: str, depends_on: Any, write: Callable[[PartWriter, str], Any]) -> Part:
        key = fingerprint(VERSION, name, depends_on)
        folder = self.model.folder / PARTS / f"{name}-{key[:12]}"
        started = time.monotonic()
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

        part = self.make("outside", (content_key([path]), self.model.language), write)
        self.model.facts["order"] = part.facts["order"]
        _check_outside_unit(self.model, path)

    def corpus(self, name: str) -> Corpus:
        model = self.model
        options = self.options
        vocabulary = model.vocabulary if model.has("outside") or model.has("corpus") else None
        tokens_of = [model.part(part).digest for part in ("outside", "corpus") if model.has(part)]
        documents = partial(read_collection, options.documents, options.text_field)

        def write(out: PartWriter, key: str) -> None:
            names = spacy_names(options.spacy, (document.text for document in documents()))
            place = ", ".join(str(s) for s in options.documents[:3] if not isinstance(s, Mapping)) or "documents"
            write_corpus(out, documents(), model.unit, model.language, self.workers, vocabulary, names, place)

        reading = model.unit, model.language, options.text_field, options.spacy
        return Corpus(self.make(name, (content_key(options.documents), *reading, tokens_of), write))

    def index(self, name: str, corpus: Corpus) -> None:
        self.make(f"{name}.{INDEX}", corpus.part.digest, lambda out, key: write_index(out, corpus))
        self.make(f"{name}.{PASSAGES}", corpus.part.digest, lambda out, key: write_passages(out, corpus))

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
                write_in_vocabulary(out, added, model.unit, model.language, model.vocabulary)

            self.index(name, Corpus(self.make(f"{name}.corpus", (model.facts["id"], name), write)))
            log.info("kept %d documents from `build --add`; build into a new folder to leave them out", len(added))

    def background(self) -> None:
        model = self.model
        options = self.options
        prune = list(options.prune) or compacting((0, 0, 0, 0, 1)[: model.order], model, options)

        def write(out: PartWriter, key: str) -> None:
            chunks = map(model.corpus.tokens, model.corpus.chunks())
            size = len(model.vocabulary)
            estimate_into(out, chunks, size, model.order, self.workers, options.memory, key, prune)

        self.make("background", (model.part("corpus").digest, model.order, prune), write)

    def parts(self, asked: Sequence[str] | None) -> None:
        """Those of the methods that are `asked` for, or else of all; and any for which the user has given files."""
        model = self.model
        every = part_builders(built_in())
        wanted = every if asked is None else part_builders(asked)
        given = {name: part for name, part in every.items() if part.sources(self.options)}
        for name, part in {**wanted, **given}.items():
            if lacking := part.missing(model, self.options):
                if asked and name in asked:
                    log.warning("no part for %s: %s", name, lacking)
                continue
            own = {key: self.options.settings[key] for key in (*_SHARED_SETTINGS, *part.settings)}
            self.make(name, (model.facts["id"], own, part.sources(self.options)), partial(self._write_part, part, own))
            model.release()
            release_heap()

    def _write_part(self, part: PartBuilder, settings: Settings, out: PartWriter, key: str) -> None:
        part.build(BuildJob(self.model, out, self.options, self.workers, key))
        out.facts["settings"] = settings


def _check_outside_unit(model: Model, path: PathLike) -> None:
    words = model.vocabulary.words
    if 5 * sum(word.startswith("▁") for word in words) > len(words):  # a fifth, here and below, is set by hand
        remedy = "give one over words or characters; pieces in lattices are joined"
        raise bad_input(path, "an LM over word pieces", remedy)
    if model.unit == "char" and 5 * sum(len(word) > 1 and has_han(word) for word in words) > len(words):
        raise bad_input(path, "an LM over Chinese words, but --unit is char", "use --unit word")


def build_model(out: PathLike, options: BuildOptions, workers: Workers) -> Model:
    code = language_code(options.language)
    if options.prune and (options.prune[0] or list(options.prune) != sorted(options.prune)):
        raise bad_input("--prune", "thresholds must start with 0 and never fall", "try --prune 0,0,1")
    documents = read_collection(options.documents, options.text_field, warns=False)  # they are read again
    sample = islice(documents, 200)  # set by hand: enough to tell a script
    language = Language.of(" ".join(document.text[:200] for document in sample), code)
    facts = {"format": FORMAT, "version": VERSION, "unit": options.unit, "language": language.code}
    facts.update({"keep_script": True} if language.keep_script and not options.background else {})
    facts.update({"keep_case": True} if options.keep_case else {})
    model = Model(Path(out), {**facts, "order": options.order or _USUAL_ORDER[options.unit], "parts": {}})
    builder = _Builder(model, options, workers)
    with changing(model, options.force):
        if options.background:
            builder.outside_lm(options.background)
        builder.corpus("corpus")
        if not options.background or model.is_kenlm:
            builder.background()
        model.facts["id"] = fingerprint([model.part(name).digest for name in model.facts["parts"]])
        builder.keep_added_documents()
        builder.parts(options.methods)
    return model


def _open_to_change(out: PathLike, options: BuildOptions) -> Model:
    with recording_reads():  # the model is the output here, and no input
        model = open_model(out)
    if options.keep_case and not model.language.keep_case:
        raise bad_input("--keep-case", "cannot be changed in an existing model", "build a new one")
    return model


def extend_model(out: PathLike, options: BuildOptions, workers: Workers) -> Model:
    """Add methods' parts to a model, from the text that it holds: those asked for, or else all that are missing."""
    model = _open_to_change(out, options)
    builder = _Builder(model, options, workers)
    with changing(model, options.force, from_stored=True):
        asked = options.methods
        if asked is None:
            absent = {name: m.part for name, m in built_in().items() if m.part and not model.has(m.part.name)}
            asked = tuple(name for name, part in absent.items() if not part.missing(model, options))
        builder.parts(asked)
    return model


def add_documents(out: PathLike, options: BuildOptions, workers: Workers) -> Model:
    """Make more documents searchable. Nothing is retrained, so weights tuned for the model still hold."""
    model = _open_to_change(out, options)
    builder = _Builder(model, options, workers)
    key = content_key(options.documents)
    if options.text_field != "text":  # one file can hold several texts
        key = fingerprint(key, options.text_field)
    name = f"{ADDED}.{key[:8]}"
    with changing(model, options.force, from_stored=True):
        if not model.has(INDEX):
            remedy = f"add it with: rescore build --extend --methods {INDEX} --out {out}"
            raise bad_input(out, "the model has no search index", remedy)
        builder.index(name, builder.corpus(f"{name}.corpus"))
    return model
