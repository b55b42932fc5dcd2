"""rescore.build"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rescore.api.request import Arguments, Paths, as_list, checked, is_path
from rescore.api.results import BuildResult
from rescore.base.errors import PathLike, RescoreError, bad_input, excerpt
from rescore.base.reads import recording_reads
from rescore.base.settings import resolve
from rescore.base.workers import open_workers
from rescore.engine.settings import run_settings
from rescore.formats.documents.collection import read_collection
from rescore.formats.transcripts.references import read_sentences
from rescore.lm.arpa_reader import is_arpa
from rescore.lm.kenlm_binary import is_kenlm_binary
from rescore.methods.model import Model
from rescore.methods.options import STATIC, Options
from rescore.methods.parts import BuildOptions
from rescore.methods.registry import built_in, parse_methods
from rescore.model.build import build_model, extend_model, grow_model
from rescore.model.part_builders import build_settings
from rescore.text.documents import Document, Source


def _bytes(memory: str | float) -> float:
    """A string is in gigabytes unless it says M. A number is in bytes."""
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([MG]?)(?:i?B)?", str(memory), re.IGNORECASE)
    if not match or not float(match[1]):
        raise bad_input("--memory", f"cannot be {excerpt(memory)}", "write it like 8G or 500M")
    if not isinstance(memory, str):
        return memory
    return float(match[1]) * (1e6 if match[2].upper() == "M" else 1e9)


def _thresholds(prune: str | Sequence[int] | None) -> list[int]:
    text = prune if isinstance(prune, str) else ",".join(map(str, prune or ()))
    if text and not re.fullmatch(r"[0-9]{1,9}([, ]+[0-9]{1,9})*", text):
        raise bad_input("--prune", f"cannot be {excerpt(text)}", "write it like 0,0,1")
    return list(map(int, re.findall("[0-9]+", text)))


def _is_lm(source: Source) -> bool:
    if isinstance(source, Mapping) or not Path(source).is_file():
        return False
    return is_arpa(source) or is_kenlm_binary(source)


def _sort_out_lms(given: dict[str, Any], sources: list[Source]) -> tuple[dict[str, Any], list[Source]]:
    """An LM that stands among the documents is for --interpolate, and so is a background that has no documents."""
    lms = list(filter(_is_lm, sources))
    documents = [source for source in sources if source not in lms]
    named = [given[name] for name in ("background", "interpolate") if given[name]]
    if len(lms) + len(named) > 1:
        remedy = "give one, with --interpolate or --background; `rescore export --mix` joins ARPA files"
        raise bad_input(", ".join(map(str, [*lms, *named])), "a model takes only one LM of yours", remedy)
    if lms and (given["extend"] or given["add"]):
        raise bad_input(lms[0], "an LM cannot be added to an existing model", "build a new one with --interpolate")
    if lms or (named and not documents and not given["extend"] and not given["add"]):
        given = {**given, "background": None, "interpolate": [*lms, *named][0]}
    return given, documents


def _check_purpose(given: Arguments, has_documents: bool) -> None:
    is_lm_alone = given["interpolate"] and not given["add"] and not given["extend"]
    if given["add"] and not given["extend"] and not has_documents:
        raise RescoreError("give the DOCS to --add")
    if (given["extend"] == has_documents and not is_lm_alone) or (given["extend"] and given["add"]):
        raise RescoreError("give DOCS, or --extend without them")
    if given["extend"] or given["add"]:
        for name in ("order", "prune", "background", "interpolate"):
            if given[name]:
                raise bad_input(f"--{name}", "cannot be changed in an existing model", "build a new one")
        if given["extend"] and "interpolate.weight" in given["settings"]:
            raise bad_input("the setting interpolate.weight", "cannot be changed by --extend", "build a new model")
    elif given["unit"] not in ("char", "word"):
        raise bad_input("--unit", "the LM's tokens are not named", "give char or word")


def _parallel(given: Arguments) -> tuple[dict[str, list[Document]], str]:
    """The documents by language, and the LM's language."""
    sources = as_list(given["parallel"] or (), "parallel")
    if not sources:
        return {}, ""
    fields = given["parallel_fields"]
    fields = fields.split(",") if isinstance(fields, str) else list(fields)
    target = given["parallel_target"] or (given["text_field"] if given["text_field"] in fields else fields[-1])
    if len(set(fields)) < 2 or target not in fields:
        problem = "needs the keys of two languages or more, the LM's among them"
        raise bad_input("--parallel", problem, "try --parallel-fields zh,en")
    return {language: list(read_collection(sources, language, keep_empty_rows=True)) for language in fields}, target


def _named_texts(given: Arguments) -> dict[str, list[Document]]:
    texts = {}
    for name, sources in (given["lm"] or {}).items():
        texts[name] = list(read_collection(as_list(sources, "lm"), given["text_field"], keep_case=given["keep_case"]))
        if not texts[name]:
            raise bad_input(sources, "no documents", "give text for this LM")
    return texts


def _build_options(given: Arguments, documents: list[Source]) -> BuildOptions:
    methods = None if given["methods"] is None else parse_methods(given["methods"], "--methods")
    parallel, target = _parallel(given)
    transcripts = given["transcripts"] or ()
    settings = resolve(build_settings([*built_in(), *(methods or ())]), given["settings"])
    return BuildOptions(
        documents=documents,
        unit=given["unit"],
        order=given["order"] or 0,
        prune=_thresholds(given["prune"]),
        methods=methods,
        language=given["language"],
        keep_case=given["keep_case"],
        text_field=given["text_field"],
        spacy=given["spacy"],
        background=given["background"],
        interpolate=given["interpolate"],
        transcripts=read_sentences(given["transcripts"]) if is_path(transcripts) else list(transcripts),
        named_texts=_named_texts(given),
        parallel=parallel,
        parallel_target=target,
        settings=settings,
        given_settings={name: value for name, value in settings.items() if name in given["settings"]},
        memory=_bytes(given["memory"]),
        force=given["force"],
    )


def served_methods(model: Model) -> list[str]:
    options = Options(settings=resolve(run_settings(()), {}), has_companions=True)
    return [STATIC, *(name for name, method in built_in().items() if not method(model, options).missing())]


def build(
    documents: Paths = (),
    out: PathLike = "",
    *,
    unit: str | None = None,
    language: str = "auto",
    keep_case: bool = False,
    transcripts: PathLike | Iterable[str] | None = None,
    background: PathLike | None = None,
    interpolate: PathLike | None = None,
    order: int | None = None,
    prune: str | Sequence[int] | None = None,
    methods: str | Sequence[str] | None = None,
    extend: bool = False,
    add: bool = False,
    text_field: str = "text",
    spacy: str = "auto",
    lm: Mapping[str, Paths] | None = None,
    parallel: Paths = (),
    parallel_fields: str | Sequence[str] = "zh,en",
    parallel_target: str | None = None,
    memory: str | float = "6G",
    settings: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    encoding: str | None = None,
) -> BuildResult:
    """Make a model folder from documents, or change one.

    Args:
        documents: Files and folders as for `context`, or dicts with `text` and optional `id`, `title` and `label`.
        out: The model folder.
        unit: The LM's tokens: "char" for Chinese, or "word".
        language: In which numbers are spelt out: "auto" (Chinese or English), "de", "fr", ...
        keep_case: Whether letter case tells words apart.
        transcripts: The recogniser's training transcripts, as a file or as sentences, to take its own LM out.
        background: Your own LM, in place of the documents' LM and vocabulary: ARPA, or a KenLM binary.
        interpolate: Your own LM, to be mixed with the documents' over the words of both. It needs no documents.
        order: Of the background LM; by default 5 for characters and 4 for words.
        prune: For each order, n-grams seen this often or less are dropped, as in [0, 0, 1].
        methods: Build these methods' parts now; by default, the default method's. Any other is built at first use.
        extend: Add methods to the model in `out`. It takes no documents.
        add: Add the documents to the model in `out`. One with a known id replaces the old one.
        text_field: The key of the text in JSON documents, or its column in a table.
        spacy: A spaCy model to find names with, "auto" or "none".
        lm: Further LMs for the method `classifier`: documents by name.
        parallel: JSON lines with each document in several languages, for the method `companion`.
        parallel_fields: Their keys. The first language learns the topics.
        parallel_target: The LM's language; by default `text_field`, or the last key.
        memory: Spill to disk to stay near this, as "8G" or in bytes.
        settings: Values by name; `rescore settings` lists them.
        set: The same, under the flag's name.
        force: Replace files that rescore did not write, and build even if the disk seems too small.
        jobs: Worker processes; by default the cores, up to 8.
        scheduler: The address of a dask.distributed cluster to run on.
        encoding: Of files that are not Unicode, if it is unclear.

    Raises:
        RescoreError: For bad input or a wrong argument.
    """
    given = checked(locals())
    sources = as_list(documents, "documents")
    step = build_model
    if extend or add:
        step = extend_model if extend else grow_model
    with recording_reads(encoding=encoding):
        given, sources = _sort_out_lms(given, sources)
        _check_purpose(given, bool(sources))
        if not out:
            raise bad_input("out", "no folder is named", "give the path of the model folder")
        with open_workers(jobs, scheduler) as workers:
            model = step(out, _build_options(given, sources), workers)
    return BuildResult(
        model.folder, model.unit, model.order, len(model.vocabulary), model.document_count, served_methods(model)
    )
