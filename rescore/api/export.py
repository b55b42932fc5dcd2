"""The work of `rescore export`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.api.plan import read_and_plan, set_up
from rescore.api.request import Request
from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.replacing import check_output
from rescore.engine.export import flatten, mixture_of_files, snippet_lm
from rescore.formats.transcripts.references import read_sentences
from rescore.lm.arpa_writer import is_exported, write_arpa
from rescore.lm.backoff import Backoff
from rescore.lm.mixture import Mixture, fit_weights, probabilities
from rescore.lm.ngrams import LanguageModel, Ngrams
from rescore.methods.model import OWN_LM, Model
from rescore.model.folder import open_model, verify
from rescore.text.vocabulary import BOS, EOS, Vocabulary

Mix = Sequence[tuple[PathLike, float]]  # ARPA files, each with its weight


def _mixture(mix: Mix, fit: PathLike | None, order: int) -> tuple[LanguageModel, Vocabulary]:
    paths, shares = zip(*mix)
    if not 0 < sum(shares) < np.inf:
        raise bad_input("--mix", "the weights must be finite, and not all 0", "correct them")
    lms, vocabulary = mixture_of_files(paths)
    weights = np.array(shares) / sum(shares)
    if fit:
        stream = vocabulary.stream([text.replace("\t", " ") for text in read_sentences(fit)])
        ngrams, rows = Ngrams.of_tokens(stream, order)
        p = np.array([probabilities(lm, ngrams)[rows[stream != BOS]] for lm in lms])
        weights = fit_weights(p, np.ones(p.shape[1]), weights, 0, steps=200)
        log.info("fitted weights: %s", ", ".join(f"{path} {weight:.4f}" for path, weight in zip(paths, weights)))
    return Mixture(lms, weights), vocabulary


def _use_exact_lm(model: Model) -> None:
    """The probabilities of a quantised LM do not quite sum to one."""
    if model.has(OWN_LM) and not model.is_kenlm:
        exact = model.exact_part()
        model.put(OWN_LM, str(exact.folder.absolute()), exact)
        model.forget_lms()


def _of_model(request: Request, utterance: str | None) -> tuple[LanguageModel, Vocabulary]:
    if not request.inputs:
        model = open_model(request.model)
        verify(model)
        _use_exact_lm(model)
        return model.background, model.vocabulary
    setup = set_up(request, "adapt")
    verify(setup.model)
    _use_exact_lm(setup.model)
    dataset, plan = read_and_plan(setup)
    name = utterance or next(iter(dataset.utterances.spool))
    return snippet_lm(setup.model, dataset, plan, name), setup.model.vocabulary


def export(
    request: Request,
    out: PathLike,
    utterance: str | None,
    mix: Mix,
    fit: PathLike | None,
    order: int,
    upper: bool,
    force: bool,
) -> None:
    """The arguments are the command's options."""
    if bool(mix) == bool(request.model):
        raise RescoreError("give either MODEL or --mix")
    lm, vocabulary = _mixture(mix, fit, order) if mix else _of_model(request, utterance)
    check_output(out, is_exported, force)
    words = [word.upper() if upper and k > EOS else word for k, word in enumerate(vocabulary.words)]
    write_arpa(out, lm.truncated(order) if isinstance(lm, Backoff) else flatten(lm, len(words), order), words)
