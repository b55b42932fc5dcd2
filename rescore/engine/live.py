"""The engine's side of a stream: one recording, rescored utterance by utterance, with no look at later speech."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rescore.decode.decoder import Decoder
from rescore.engine.adapt import AdaptedLM, TopicLM, offered_for, retrieve, unigram_gains
from rescore.engine.decode import DecodingStage
from rescore.engine.engine import Engine
from rescore.engine.redecode import AdaptedDecoders
from rescore.engine.results import chosen_results
from rescore.engine.session import History, Session, upcoming_snippet
from rescore.engine.tasks import list_added
from rescore.engine.workers import SharedScorers
from rescore.language.glossary import Listed
from rescore.lattice.utterance import Utterance
from rescore.lm.backoff import Backoff
from rescore.lm.mixture import Mixture
from rescore.lm.stepping import without_slow_members
from rescore.methods.evidence import Evidence
from rescore.methods.terms import Terms
from rescore.model.folder import blaming_damage
from rescore.records.dataset import Block
from rescore.records.results import UtteranceResult
from rescore.text.documents import Document

_REMEMBERED_UTTERANCES = 100  # about a quarter of an hour. Each utterance is compared with them all, which takes time.
_LONGEST_TEXT = 100  # tokens: a longer text is remembered as several utterances, so that the history stays bounded


class LiveSession:
    """Keeps a recording's history.

    Args:
        engine: The model and the plan's methods.
        documents: The recording's own context.
    """

    def __init__(self, engine: Engine, documents: tuple[Document, ...]) -> None:
        self._documents = documents
        self._history = History(most_utterances=_REMEMBERED_UTTERANCES)
        self.use(engine)

    def use(self, engine: Engine) -> None:
        """Go on with another plan."""
        self.engine = engine
        self._decoding = DecodingStage(engine, self._documents)
        self._upcoming: TopicLM | None = None  # for the next utterance
        self._latest: TopicLM | None = None  # of the last one, if nothing has come since

    def rescore(self, utterance: Utterance, scorers: SharedScorers) -> UtteranceResult:
        """The utterance then joins the history."""
        engine = self.engine
        block = Block("stream", [utterance.to_bytes()], [None], [None], [""], self._documents, [Listed()])
        session = Session(engine, self._history)
        self._upcoming = None
        with blaming_damage(engine.model):
            session.add(block, self._decoding)
            listed = list_added(engine, session, block.group)
        self._latest = session.latest_lm
        with scorers.held(engine.plan) as held:
            listed = listed.scored_by(held)
        return chosen_results(engine.plan, listed.utterances)[0]

    def add_text(self, text: str) -> None:
        model = self.engine.model
        tokens = np.array(model.tokeniser.ids(text), np.int32)[-_REMEMBERED_UTTERANCES * _LONGEST_TEXT :]
        parts = [tokens[first : first + _LONGEST_TEXT] for first in range(0, len(tokens), _LONGEST_TEXT)]
        self._history.add_evidence([Evidence.of_tokens(model, part) for part in parts])
        self._upcoming = None
        self._latest = None

    @property
    def heard(self) -> Sequence[Evidence]:
        return [remembered.evidence for remembered in self._history.utterances]

    def upcoming_lm(self) -> TopicLM:
        if self._upcoming is None:
            with blaming_damage(self.engine.model):
                self._upcoming = self._adapted()
        return self._upcoming

    def _adapted(self) -> TopicLM:
        engine = self.engine
        model = engine.model
        if not engine.adapters:
            return TopicLM(Mixture([model.ngram_model], np.ones(1)), None)
        snippet = upcoming_snippet(engine, self._history, self._documents)
        retrieve(engine, snippet)
        mixture = AdaptedLM(engine, snippet, offered_for(engine, snippet), []).mixture(snippet.members[0])
        return self._for_kernels(TopicLM(mixture, unigram_gains(engine, snippet)))

    def _for_kernels(self, lm: TopicLM) -> TopicLM:
        """If the background is a KenLM binary, the documents' own LM stands in for it."""
        mixture = Mixture([self.engine.model.ngram_model, *lm.mixture.models[1:]], lm.mixture.weights)
        return lm._replace(mixture=without_slow_members(mixture))

    @cached_property
    def _hotword_lm(self) -> Backoff | None:
        hotwords = self.engine.plan.options.glossary.hotwords
        return self.engine.model.estimate(hotwords) if hotwords else None

    def with_hotwords(self, lm: TopicLM) -> TopicLM:
        """With an LM of the hot words in its mixture, which knows those of several tokens, as Chinese ones are."""
        if self._hotword_lm is None:
            return lm
        share = self.engine.settings["ctc.hotwords"]
        return lm._replace(mixture=Mixture([lm.mixture, self._hotword_lm], np.array([1 - share, share])))

    def terms(self, pieces: str) -> Terms:
        """The user's, in the letters of a recogniser that has this alphabet."""
        return self._decoding.decoder_for(pieces, Listed())[0]

    def decoder(self, pieces: str) -> Decoder:
        """For the partial text of the next utterance."""
        terms, static = self._decoding.decoder_for(pieces, Listed())
        if not self.engine.adapters:
            return static
        # The last utterance's LM is at hand, and nearly the same.
        lm = self._for_kernels(self._latest) if self._latest else self.upcoming_lm()
        return AdaptedDecoders(self.engine, lm.unigram_gains).decoder(lm.mixture, terms)
