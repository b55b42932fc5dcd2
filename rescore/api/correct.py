"""rescore.correct"""

from __future__ import annotations

import inspect
import logging
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rescore.api.arguments import Inputs, Paths, Texts, as_list, checked
from rescore.api.options import read_phrases
from rescore.api.results import RunResult
from rescore.api.run import run, run_with
from rescore.base.errors import PathLike, bad_input
from rescore.base.progress import log
from rescore.base.reads import recording_reads
from rescore.base.workers import Workers
from rescore.evaluation.units import usual_unit
from rescore.formats.documents.context import read_context
from rescore.language import chinese
from rescore.language.script import has_han, is_japanese
from rescore.methods.parts import BuildOptions
from rescore.methods.settings import resolve
from rescore.model.builder import build_model, build_settings

_SAMPLE = 300  # characters of each document that tell its language and script


def _bare_model(folder: Path, texts: Sequence[str], unit: str, language: str) -> None:
    """The engine needs a model for its tokens. This one's LM gets no weight, for it knows too little."""
    documents = [{"text": text} for text in texts]
    methods = ("sound",) * (unit == "char")
    settings = resolve(build_settings(methods), {})
    options = BuildOptions(documents, unit, 2, methods=methods, language=language, spacy="none", settings=settings)
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        build_model(folder, options, Workers())
    finally:
        log.setLevel(level)


def correct(
    inputs: Inputs,
    out: PathLike | None = None,
    *,
    context: Paths = (),
    hotwords: PathLike | Sequence[str] | None = None,
    threshold: float | None = None,
    neural: PathLike | None = None,
    language: str = "auto",
    lexicon: PathLike | None = None,
    ref: Texts | None = None,
    group_by: str | None = None,
    settings: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    jobs: int | None = None,
    encoding: str | None = None,
) -> RunResult:
    """Mend the names and terms of transcripts from the documents that spell them, with no model and no tuning.

    Args:
        inputs: Subtitles, text, CTM or Whisper's JSON, as files and folders; or texts in memory, as `{id: text}`.
        out: The folder that gets the mended files, `changes.tsv` and `report.html`, if any.
        context: Text, Markdown, HTML, PDF, DOCX, PPTX or JSON lines, as files and folders; or dicts with `text`.
        hotwords: A file or a list of names and phrases that will come up.
        threshold: The probability from which a name is put in. Higher is more cautious.
        neural: A pretrained causal LM that judges the hypotheses too: a GGUF file, or a Hugging Face folder.
        language: The code of the language, if it is not English or Chinese.
        lexicon: A file of pronunciations, which come before the built-in ones.
        ref: References, to report error rates. They do not change the text.
        group_by: A regular expression whose first capture in an id is its recording.
        settings: Values by name, such as `neural.budget`; `rescore settings` lists them.
        set: The same, under the flag's name.
        force: Replace files that rescore did not write.
        jobs: Worker processes; by default the cores, up to 8.
        encoding: Of files that are not Unicode, if it is unclear.

    Raises:
        RescoreError: For bad input or a wrong argument.
    """
    own = dict(locals())
    given: dict[str, Any] = {name: option.default for name, option in inspect.signature(run).parameters.items()}
    with recording_reads(encoding=encoding), tempfile.TemporaryDirectory() as folder:
        given = checked({**given, **own, "model": folder})
        given["documents"] = read_context(as_list(context, "context"))
        phrases = read_phrases(hotwords)
        texts = [*(entry.document.text for entry in given["documents"]), *phrases]
        if not any(character.isalpha() for text in texts for character in text):
            raise bad_input(
                "--context", "no documents and no hot words", "give the slides or notes that spell the names"
            )
        starts = [text[:_SAMPLE] for text in texts[:100]]
        sample = " ".join(starts)
        if usual_unit(starts) == "char" and has_han(sample) and language != "ja" and not is_japanese(sample):
            _bare_model(Path(folder), texts, "char", language)
            given["hotwords"] = [*phrases, *chinese.names_in("\n".join(texts))]
            given.update(method="sound", settings={"sound.sources": "hotwords", **given["settings"]})
        else:
            _bare_model(Path(folder), [*starts, "a"], "word", language)
            given["method"] = "names"
        given["settings"]["checks"] = False
        return run_with({**given, "without_lm": True})
