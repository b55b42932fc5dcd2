"""A pretrained neural LM, prompted with the snippet's evidence. It is from none of the five papers.

It only scores the hypotheses that it is given. `neural` is their log probability, and `neural.words` offsets what it
charges for each word. A hypothesis that is too far behind to be shown to it has the best one's score, and
`neural.skipped` says how far behind it was.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from rescore.base.progress import report_part
from rescore.base.storage import cache_folder
from rescore.lattice.nbest import NBest
from rescore.methods.roles import Scorer
from rescore.methods.settings import Setting, Settings
from rescore.neural.causal_lm import CausalLM
from rescore.neural.judging import Question
from rescore.neural.pages import prompts
from rescore.neural.prefix_tree import Request, Tokens
from rescore.neural.writing import Writer

_BATCH = 24  # utterances, or as many more as end a page


def _batches(pages: Iterable[dict[int, Tokens]]) -> Iterator[dict[int, Tokens]]:
    batch: dict[int, Tokens] = {}
    for page in pages:
        batch.update(page)
        if len(batch) >= _BATCH:
            yield batch
            batch = {}
    if batch:
        yield batch


class Neural(Scorer):
    name = "neural"
    in_main_process = True
    is_slow = True
    doubts_all = True
    settings = {
        "neural.budget": Setting(1.0, "share of the utterances that may go to the neural LM, least sure first", most=1),
        "neural.beam": Setting(7.0, "hypotheses further behind the best, in nats, are not shown to it"),
        "neural.lookahead": Setting(3, "tokens that it reads after a difference; 0 reads each hypothesis whole"),
        "neural.history": Setting(32, "least tokens of the speech before in its prompt; 0 gives it none", most=512),
        "neural.names": Setting(0, "tokens of the documents' names in its prompt", most=512),
        "neural.passages": Setting(0, "tokens of the documents' passages in its prompt", most=512),
        "neural.shortlist": Setting(True, "cut its output layer to the tokens that the language uses"),
        "neural.precision": Setting(
            "auto", "its number format; auto is the faster here", ("auto", "float32", "bfloat16"), per_run=True
        ),
        "neural.cache": Setting(
            "", "where its scores are kept, or off; by default in the user's cache folder", per_run=True
        ),
    }
    default_weights = {"neural": 0.3, "neural.words": 0.5, "neural.skipped": 0.5}
    _allowance = 0.0  # utterances that the budget has granted and that were not used

    @property
    def needs_passages(self) -> bool:  # type: ignore[override]
        return bool(self.options.settings["neural.passages"] or self.options.settings["neural.names"])

    def missing(self) -> str:
        return "" if self.options.neural else "name its model with --neural PATH"

    def asked_for(self, is_named: bool) -> Settings | None:
        return {} if self.options.neural else None

    @cached_property
    def lm(self) -> CausalLM:
        assert self.options.neural
        named = self.options.settings["neural.cache"]
        cache = None if named == "off" else Path(named or cache_folder() / "neural")
        return CausalLM(self.options.neural, self.options.settings["neural.precision"], cache)

    def _within_budget(self, lists: Sequence[NBest], doubtful: Sequence[int]) -> list[int]:
        self._allowance += self.options.settings["neural.budget"] * len(lists)
        granted = sorted(doubtful, key=lambda place: lists[place].probabilities[0])[: int(self._allowance + 1e-6)]
        self._allowance -= len(granted)
        return sorted(granted)

    def _heading(self, lists: Sequence[NBest]) -> Tokens:
        """What the documents say about these utterances."""
        settings = self.options.settings
        tokeniser = self.lm.tokeniser
        lists = lists[:1] if settings["causal"] else lists
        passages = " ".join(dict.fromkeys(passage for nbest in lists for passage in nbest.passages))
        names = ", ".join(dict.fromkeys(name for nbest in lists for name in nbest.names))
        *parts, gap = tokeniser.encode([passages, names, "\n\n"])
        parts = [parts[0][: settings["neural.passages"]], parts[1][: settings["neural.names"]]]
        return (tokeniser.start, *(token for part in parts if part for token in (*part, *gap)))

    def _judged(self, lists: Sequence[NBest]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """The place of each list that is shown to the LM, its hypotheses' scores, and their gains in length."""
        settings = self.options.settings
        writer = Writer(self.model, [nbest.texts[0] for nbest in lists])

        def encode(hypotheses: Sequence[Sequence[str]]) -> list[Tokens]:
            tokeniser = self.lm.tokeniser
            encoded = tokeniser.encode([writer.sentence(tuple(words)) for words in hypotheses])
            return [tokens or (tokeniser.start,) for tokens in encoded]

        questions = {}
        for place, nbest in enumerate(lists):
            is_close = nbest.scores >= nbest.scores[0] - settings["neural.beam"]
            if is_close[1:].any():
                hypotheses = list(map(writer.words, nbest.texts))
                questions[place] = Question(hypotheses, is_close, encode, settings["neural.lookahead"])
        wanted = self._within_budget(lists, [place for place, question in questions.items() if question.judged])
        if not wanted:
            return
        sentences = encode([writer.words(nbest.texts[0]) for nbest in lists])
        pages = prompts(
            sentences, wanted, settings["neural.history"], lambda page: self._heading([lists[k] for k in page])
        )
        for batch in _batches(pages):
            texts = {place: questions[place].texts() for place in batch}
            requests = [Request(batch[place], text) for place in batch for text in texts[place]]
            answers = iter(self.lm.log_probabilities(requests, writer.language if settings["neural.shortlist"] else ""))
            for place in batch:
                yield place, *questions[place].scores([next(answers) for _ in texts[place]])
            report_part((wanted.index(max(batch)) + 1) / len(wanted))

    def score(self, lists: Sequence[NBest]) -> dict[str, np.ndarray]:
        scores = [np.zeros(len(nbest)) for nbest in lists]
        lengths = [np.zeros(len(nbest)) for nbest in lists]
        skipped = [nbest.scores - nbest.scores[0] for nbest in lists]
        for place, own, gained in self._judged(lists):
            is_judged = ~np.isnan(own)
            scores[place] = np.where(is_judged, own, own[0])
            lengths[place] = gained * is_judged
            skipped[place] = skipped[place] * ~is_judged
        features = {"neural": scores, "neural.words": lengths, "neural.skipped": skipped}
        return {name: np.concatenate(values) for name, values in features.items()}
