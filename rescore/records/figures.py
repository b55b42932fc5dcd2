"""Counting an utterance's errors."""

from __future__ import annotations

from rescore.evaluation.units import Counting
from rescore.lattice.utterance import Utterance
from rescore.records.results import STAGES, Figures, UtteranceResult


def count_errors(result: UtteranceResult, static: str, nearest: str, reference: str, counting: Counting) -> Figures:
    """`nearest` is the input's path with the fewest errors.

    The oracle is the best of that and the stages' texts, since rescoring can write words that the input lacks.
    """
    texts = dict(zip(STAGES, (result.first_pass, static, result.text)))
    counts = {text: counting.errors(reference, text) for text in dict.fromkeys([nearest, *texts.values()])}
    errors = {stage: counts[text] for stage, text in texts.items()}
    oracle = min(counts, key=lambda text: sum(counts[text][:3]))
    # A reference with alternatives has a length for each stage. With the longest, the rate too is the lowest.
    errors["oracle"] = [*counts[oracle][:3], max(errors[stage][3] for stage in STAGES)]
    return Figures(reference, static, oracle, errors)


def figures_of(
    utterance: Utterance, result: UtteranceResult, static: str, reference: str, counting: Counting
) -> Figures:
    """`static` is the text after static rescoring."""
    from rescore.evaluation.oracle import oracle_text

    nearest = oracle_text(utterance, reference, counting, [result.first_pass, static, result.text])
    return count_errors(result, static, nearest, reference, counting)
