"""The work of `rescore export`."""

from __future__ import annotations

import numpy as np

from rescore.api.arguments import Arguments
from rescore.api.inputs import open_inputs
from rescore.base.errors import RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.reads import recording_reads
from rescore.base.replacing import check_output
from rescore.engine.export import flatten, mixture_of_files, snippet_lm
from rescore.formats.transcripts.references import read_sentences
from rescore.lm.arpa_writer import is_exported, write_arpa
from rescore.lm.backoff import Backoff
from rescore.lm.mixture import Mixture, fit_weights, probabilities
from rescore.lm.ngrams import LanguageModel, Ngrams
from rescore.model.folder import open_model, verify
from rescore.text.vocabulary import BOS, EOS, Vocabulary


def _mixture(given: Arguments) -> tuple[LanguageModel, Vocabulary]:
    paths, shares = zip(*given["mix"])
    if not 0 < sum(shares) < np.inf:
        raise bad_input("--mix", "the weights must be finite, and not all 0", "correct them")
    lms, vocabulary = mixture_of_files(paths)
    weights = np.array(shares) / sum(shares)
    if given["fit"]:
        stream = vocabulary.stream([text.replace("\t", " ") for text in read_sentences(given["fit"])])
        ngrams, rows = Ngrams.of_tokens(stream, given["order"])
        p = np.array([probabilities(lm, ngrams)[rows[stream != BOS]] for lm in lms])
        weights = fit_weights(p, np.ones(p.shape[1]), weights, 0, steps=200)
        log.info("fitted weights: %s", ", ".join(f"{path} {weight:.4f}" for path, weight in zip(paths, weights)))
    return Mixture(lms, weights), vocabulary


def _of_model(given: Arguments) -> tuple[LanguageModel, Vocabulary]:
    if not given["inputs"]:
        model = open_model(given["model"])
        verify(model)
        return model.background, model.vocabulary
    model, speech, options = open_inputs({**given, "adapters_only": True})
    verify(model)
    return snippet_lm(model, speech, options, given["utterance"] or next(iter(speech.intake.spool))), model.vocabulary


def export(given: Arguments) -> None:
    if bool(given["mix"]) == bool(given["model"]):
        raise RescoreError("give either MODEL or --mix")
    with recording_reads(encoding=given["encoding"]):
        lm, vocabulary = _mixture(given) if given["mix"] else _of_model(given)
        check_output(given["out"], is_exported, given["force"])
    words = [word.upper() if given["upper"] and k > EOS else word for k, word in enumerate(vocabulary.words)]
    order = given["order"]
    write_arpa(given["out"], lm.truncated(order) if isinstance(lm, Backoff) else flatten(lm, len(words), order), words)
