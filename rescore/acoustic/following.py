"""Following a transcript through its recording, and weighing its edits on the way."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.acoustic.aligning import aligned
from rescore.acoustic.audio import Audio
from rescore.acoustic.ears import Ears
from rescore.acoustic.listener import EVIDENCE, Edit, Hearing, word_spans, words_of_edits
from rescore.acoustic.passages import Passage, passages_around, probes
from rescore.base.progress import Show

# Of a passage's words, a listener agrees with under a tenth in the wrong audio, and a poor one with over a third.
_LOST_BELOW = 0.25
_PROBES = 6  # passages, which have some fifty telling words: enough for a first measure of trust; set by hand
_MOST_LOST = 0.25  # of them. With more, the transcript's times are taken to be wrong; set by hand
_SHORT = 12.0  # seconds: in such a clip, words that are spread evenly lie near enough to their places; set by hand
_ALIGNING_SHARE = 0.7  # of the time, roughly, where a transcript must be aligned first


class Followed(NamedTuple):
    """What a listener made of a recording. `agrees` and `evidence` are as in a `Hearing`, and NaN where it was lost."""

    times: np.ndarray  # shape (words, 2), in the audio
    agrees: np.ndarray
    evidence: np.ndarray
    found: int  # words of the passages in which it found its place
    lost: int  # and of the others


def _is_lost(hearing: Hearing | None) -> bool:
    if hearing is None:
        return True
    told = hearing.agrees[~np.isnan(hearing.agrees)]
    return bool(told.sum() < _LOST_BELOW * len(told))


class _Follower:
    def __init__(self, ears: Ears, audio: Audio, text: str, edits: Sequence[Edit]) -> None:
        self._ears = ears
        self._audio = audio
        self._text = text
        self._edits = edits
        self._spans = word_spans(text)
        self._heard: dict[Passage, Hearing] = {}

    def _hear(self, passage: Passage) -> Hearing | None:
        """None if the audio has no such time."""
        if passage.start >= min(passage.end, self._audio.duration):
            return None
        if passage not in self._heard:
            start = int(self._spans[passage.first, 0])
            text = self._text[start : self._spans[passage.last - 1, 1]]
            edits = [self._edits[row] for row in passage.rows]
            moved = [Edit(edit.start - start, edit.end - start, edit.text) for edit in edits]
            self._heard[passage] = self._ears.hear(self._audio, passage.start, passage.end, text, moved)
        return self._heard[passage]

    def _passages(self, times: np.ndarray) -> list[Passage]:
        """Those of the edits; and where they are too few to judge the listener by, some others before them."""
        passages = passages_around(times, *words_of_edits(self._spans, self._edits))
        covered = sum(passage.last - passage.first for passage in passages)
        is_enough = len(passages) >= _PROBES or covered >= len(times)
        return passages if is_enough else [*probes(times, _PROBES - len(passages)), *passages]

    def fits(self, times: np.ndarray) -> bool:
        """Whether the words are where the times say, at some places from the start to the end."""
        passages = self._passages(times)
        tried = np.unique(np.linspace(0, len(passages) - 1, _PROBES).round().astype(int)).tolist()
        return sum(_is_lost(self._hear(passages[k])) for k in tried) <= _MOST_LOST * len(tried)

    def follow(self, times: np.ndarray, show: Show) -> Followed:
        agrees = np.full(len(times), np.nan)
        evidence = np.full((len(self._edits), len(EVIDENCE[self._ears.model.kind])), np.nan)
        is_found = np.zeros(len(times), bool)
        is_lost = np.zeros(len(times), bool)
        passages = self._passages(times)
        for done, passage in enumerate(passages, 1):
            hearing = self._hear(passage)
            words = slice(passage.first, passage.last)
            if hearing is None or _is_lost(hearing):
                is_lost[words] = True
            else:
                is_found[words] = True
                agrees[words] = np.fmax(agrees[words], hearing.agrees)
                evidence[list(passage.rows)] = hearing.evidence
            show(done / len(passages))
        return Followed(times, agrees, evidence, int(is_found.sum()), int((is_lost & ~is_found).sum()))


def follow(ears: Ears, audio: Audio, text: str, times: np.ndarray, edits: Sequence[Edit], show: Show) -> Followed:
    """Listen to the passages that have edits. If the text is not in the audio at all, every word is `lost`.

    Args:
        ears: The listener.
        audio: The recording.
        text: Its transcript, of one word or more.
        times: The transcript's own for each word, of shape (words, 2), with NaN for those that it lacks.
        edits: Of the text.
        show: Takes the share of the work that is done.
    """
    follower = _Follower(ears, audio, text, edits)
    if np.isnan(times).any() and audio.duration <= _SHORT:
        times = audio.duration * word_spans(text) / len(text)
    if not np.isnan(times).any() and follower.fits(times):
        return follower.follow(times, show)
    found = aligned(ears, audio, text, lambda share: show(_ALIGNING_SHARE * share))
    if found is None:
        evidence = np.full((len(edits), len(EVIDENCE[ears.model.kind])), np.nan)
        return Followed(times, np.full(len(times), np.nan), evidence, 0, len(times))
    return follower.follow(found, lambda share: show(_ALIGNING_SHARE + (1 - _ALIGNING_SHARE) * share))
