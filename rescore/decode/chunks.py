"""The frames of a stream's open utterance, with a search that keeps up with them."""

from __future__ import annotations

from dataclasses import replace

from rescore.decode.decoder import Decoder
from rescore.decode.frames import Frames

# From this length on, an utterance is searched in parts, so that time and memory stay flat. It is more than the longest
# utterance of a usual test set.
_LONGEST_SECONDS = 40.0


class OpenFrames:
    """Where they are cut into parts depends on the frames alone, and never on the chunks in which they came.

    Args:
        first: Any frames, of which only the alphabet and the frame shift are taken.
    """

    def __init__(self, first: Frames) -> None:
        self.pieces = first.pieces
        self._nothing = first.part(0, 0)
        self._most_frames = max(round(_LONGEST_SECONDS / first.shift), 2)
        self._earlier_frames = 0  # of the stream, before those that are open
        self._chunks: list[Frames] = []
        self._count = 0

    @property
    def room(self) -> int:
        """How many more frames it takes before a part must be closed."""
        return self._most_frames - self._count

    def search_with(self, decoder: Decoder) -> None:
        """Start the search again. This must follow the constructor, and each `close`."""
        self._search = decoder.start(self.pieces, self._nothing.shift)
        for chunk in self._chunks:
            self._search.advance(chunk)

    def add(self, frames: Frames) -> None:
        self._search.advance(frames)
        self._chunks.append(frames)
        self._count += len(frames)

    def best_text(self) -> str:
        return self._search.best_text()

    def close(self, at_pause: bool) -> Frames:
        """Take out all the frames, or those up to the longest pause in their second half."""
        frames = replace(self._nothing.followed_by(self._chunks), start=self._earlier_frames * self._nothing.shift)
        end = frames.longest_pause(len(frames) // 2) if at_pause else len(frames)
        self._earlier_frames += end
        self._chunks = [frames.part(end, len(frames))]
        self._count -= end
        return frames.part(0, end)

    def drop(self, further_frames: int) -> None:
        """Forget the open frames. They still count for the times of later ones, and so do the `further_frames`."""
        self.close(at_pause=False)
        self._earlier_frames += further_frames
