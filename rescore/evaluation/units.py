"""The units in which errors are counted, and the count for one utterance."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import kaldialign

from rescore.evaluation.sclite import align, sclite_errors
from rescore.language.marked import Choice, MarkedText
from rescore.language.script import HAN, HAN_CHARACTER, fold, is_traditional
from rescore.language.tokens import without_non_speech

METRICS = {"char": "CER", "word": "WER", "mixed": "MER"}
_MIXED = re.compile(rf"[{HAN}]|[^\s{HAN}]+")


def split(text: str, unit: str) -> list[str]:
    """`char` ignores spaces and splits Latin words into letters, as icefall does; `mixed` keeps those words whole."""
    if unit == "word":
        return text.split()
    if unit == "char":
        return list("".join(text.split()))
    return _MIXED.findall(text)


@dataclass(frozen=True)
class Counting:
    """How errors are counted, by one rule for references and hypotheses: noise symbols and width make none."""

    unit: str = "word"
    fold_script: bool = False  # whether the references are in the other Chinese script
    keep_case: bool = False
    sclite: bool = False  # whether to align with sclite's costs, not Kaldi's

    def units(self, text: str) -> list[str]:
        return split(fold(without_non_speech(text), self.fold_script, self.keep_case), self.unit)

    def _network(self, reference: MarkedText) -> list[Choice]:
        """The texts that a reference allows, with one unit on each arc."""
        network = []
        renumbered = {0: 0}
        last = 0
        for choice in reference.choices:
            start = renumbered[choice.start]
            for unit in self.units(choice.word) or [""]:
                if choice.word or choice.end not in renumbered:  # else an earlier alternative has made the node
                    last += 1
                network.append(Choice(start, last, unit, choice.is_optional))
                start = last
            renumbered[choice.end] = last
        return network

    def said(self, reference: str, hypothesis: str) -> list[str]:
        """The reference's units; if it allows several texts, those of the one nearest the hypothesis."""
        if isinstance(reference, MarkedText):
            return align(self._network(reference), self.units(hypothesis)).said
        return self.units(reference)

    def errors(self, reference: str, hypothesis: str) -> list[int]:
        """Insertions, deletions, substitutions and the reference's length."""
        heard = self.units(hypothesis)
        if isinstance(reference, MarkedText):
            return align(self._network(reference), heard).errors
        said = self.units(reference)
        if not said or said == heard:
            return [len(heard) - len(said), 0, 0, len(said)]
        if self.sclite:
            return [*sclite_errors(said, heard), len(said)]
        found = kaldialign.edit_distance(said, heard)
        return [found["ins"], found["del"], found["sub"], len(said)]


def scripts_differ(references: Iterable[str], hypotheses: Iterable[str]) -> bool:
    """Only then is Chinese script folded: within one script, 發 for 髮 is an error, and other scorers count it."""
    return len({is_traditional("".join(islice(side, 2000))) for side in (references, hypotheses)}) > 1


def usual_unit(texts: Iterable[str]) -> str:
    """Characters for Chinese, words for other languages."""
    tokens = _MIXED.findall(" ".join(map(without_non_speech, islice(texts, 2000))))
    return "char" if 2 * len(HAN_CHARACTER.findall("".join(tokens))) > len(tokens) else "word"
