"""Counting an utterance's errors."""

from __future__ import annotations

from rescore.evaluation.units import Counting
from rescore.lattice.utterance import Utterance
from rescore.records.results import STAGES, Figures, UtteranceResult


def errors_by_stage(result: UtteranceResult, static: str, reference: str, counting: Counting) -> dict[str, list[int]]:
    texts = dict(zip(STAGES, (result.first_pass, static, result.text)))
    counts = {text: counting.errors(reference, text) for text in set(texts.values())}
    return {stage: counts[text] for stage, text in texts.items()}


def figures_of(
    utterance: Utterance, result: UtteranceResult, static: str, reference: str, counting: Counting
) -> Figures:
    """`static` is the text after static rescoring."""
    from rescore.evaluation.oracle import oracle

    errors = errors_by_stage(result, static, reference, counting)
    errors["oracle"] = oracle(utterance, reference, counting, [result.first_pass, static, result.text])
    return Figures(reference, static, errors)
