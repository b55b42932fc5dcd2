"""A live recording: CTC frames in, partial text and results out."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Callable

from rescore.api.plan import Setup
from rescore.api.results import Result, public_result
from rescore.api.stream_plan import StreamPlan
from rescore.api.token_lm import TokenLMs
from rescore.base.errors import bad_input
from rescore.decode.chunks import OpenFrames
from rescore.engine.live import LiveSession
from rescore.engine.workers import SharedScorers
from rescore.formats.decoders.ctc_scores import TRAITS, check_blank, chunk_frames, frames_utterance
from rescore.language.tokens import without_non_speech
from rescore.records.joining import joined_matrix
from rescore.records.results import UtteranceResult
from rescore.records.store import ResultSet
from rescore.text.documents import Document

if TYPE_CHECKING:
    from rescore.decode.frames import Frames
    from rescore.decode.token_lm import TokenLM

_PLACE = "the stream"


class Stream:
    """One recording, for one thread at a time. `Rescorer.stream` makes it.

    Args:
        setup: The rescorer's, with the stream's own hot words.
        documents: The stream's context.
        scorers: Those that the rescorer's threads share.
        token_lms: Likewise.
    """

    def __init__(
        self, setup: Setup, documents: tuple[Document, ...], scorers: SharedScorers, token_lms: TokenLMs
    ) -> None:
        self._reading = setup.reading
        self._scorers = scorers
        self._token_lms = token_lms
        self._plan = StreamPlan(setup)
        self._session = LiveSession(self._plan.engine(), documents)
        self._open: OpenFrames | None = None  # from the first frames on
        self._is_search_current = False  # whether it has the LM as it stands
        self._written: Callable[[str], str] = str  # as the recogniser spaces its text
        self._finished_utterances = 0
        self._rescored_parts = 0
        # Those parts of a long utterance that are rescored already. They wait on disk.
        self._closed: ResultSet | None = None
        self._closed_text = ""

    def accept(self, scores: Any) -> str:
        """Take the next frames. A chunk that is refused changes nothing.

        Args:
            scores: An array or a tensor of shape (frames, tokens), with any number of frames.

        Returns:
            The text of the open utterance so far. Later frames may change it.
        """
        frames = chunk_frames(scores, self._reading, _PLACE)
        if frames is not None:
            self._check(frames)
            self._add(self._open or self._start(frames), frames)
        if self._open is None:
            return ""
        return self._after_closed_text(without_non_speech(self._searching(self._open).best_text()))

    def finish(self) -> Result:
        """End the utterance and rescore it. The stream goes on, and adapts to what it has heard.

        The result's id is the utterance's number, from 1, and its times count from the start of the stream.
        """
        self._finished_utterances += 1
        name = str(self._finished_utterances)
        parts = list(self._closed.values()) if self._closed else []
        self._closed = None
        self._closed_text = ""
        if self._open is not None:
            parts += filter(None, [self._rescored(self._open.close(at_pause=False))])
            self._searching(self._open)  # now, so that the next chunk does not wait for it
        if len(parts) > 1:
            parts = [joined_matrix(name, parts, None, self._session.engine.plan.counting, self._written)]
        return public_result(name, parts[0] if parts else UtteranceResult(name, None, "", ""))

    def add_text(self, text: str) -> None:
        """Add speech that another decoder has recognised to the history.

        Args:
            text: An utterance or more, as that decoder wrote it.
        """
        if not isinstance(text, str):
            raise bad_input("add_text", f"a {type(text).__name__}", "give the text as one string")
        self._session.add_text(text)
        self._is_search_current = False

    def token_lm(self, tokenizer: Any, *, weight: float = 1.0) -> TokenLM:
        """The adapted LM as it stands, over another decoder's tokens. Later speech does not change it.

        Args:
            tokenizer: A SentencePiece processor, a tokeniser or processor of transformers, a `k2.SymbolTable`, a list
                of tokens, or the path of tokens.txt or vocab.json.
            weight: A factor on the default weight of the LM.
        """
        return self._token_lms.make(self._session, tokenizer, weight)

    def _start(self, first: Frames) -> OpenFrames:
        """Nothing is known of the speech yet, so the first weights are those for a frame of silence."""
        silence = frames_utterance("", first.silent_frame(), TRAITS, _PLACE)
        self._session.use(self._plan.engine([silence]))
        self._written = silence.written
        self._open = OpenFrames(first)
        return self._open

    def _searching(self, open_frames: OpenFrames) -> OpenFrames:
        if not self._is_search_current:
            open_frames.search_with(self._session.decoder(open_frames.pieces))
            self._is_search_current = True
        return open_frames

    def _check(self, frames: Frames) -> None:
        if self._open and frames.pieces != self._open.pieces:
            problem = "these scores have other columns than the earlier ones"
            raise bad_input(_PLACE, problem, "use a stream for each model")
        if not self._rescored_parts:  # after that, the blank is known to be right
            check_blank(frames, _PLACE)

    def _add(self, open_frames: OpenFrames, frames: Frames) -> None:
        while len(frames) > open_frames.room:
            room = open_frames.room
            self._searching(open_frames).add(frames.part(0, room))
            frames = frames.part(room, len(frames))
            try:
                self._close_part(open_frames)
            except BaseException:
                open_frames.drop(len(frames))
                self._closed = None
                self._closed_text = ""
                raise
        self._searching(open_frames).add(frames)

    def _close_part(self, open_frames: OpenFrames) -> None:
        if result := self._rescored(open_frames.close(at_pause=True)):
            self._closed = self._closed or ResultSet()
            self._closed.put(result)
            self._closed_text = self._after_closed_text(result.text)

    def _after_closed_text(self, text: str) -> str:
        if not (self._closed_text and text):
            return self._closed_text or self._written(text)
        return self._closed_text + self._written(f" {text}")

    def _rescored(self, frames: Frames) -> UtteranceResult | None:
        """None for silence, which would only push speech out of the history."""
        self._is_search_current = False
        if not frames.greedy_text:
            return None
        if not self._rescored_parts:
            check_blank(frames, _PLACE)
        self._rescored_parts += 1
        utterance = frames_utterance(str(self._rescored_parts), frames, TRAITS, _PLACE)
        if engine := self._plan.after(utterance):
            self._session.use(engine)
        return self._session.rescore(utterance, self._scorers)
