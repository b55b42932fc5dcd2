"""The sound of an audio or video file, a stretch at a time."""

from __future__ import annotations

import contextlib
import hashlib
import io
import tempfile
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from rescore.base.atomic import writing
from rescore.base.errors import bad_input, excerpt
from rescore.base.reads import as_input

RATE = 16000  # samples a second: that of Whisper, and of nearly every CTC model
_SAMPLE = np.dtype("<f2")  # half the size of float32, and unlike int16 it loses nothing of a very quiet recording
_CHUNK = 10 * RATE  # samples that leave the resampler together: a codec's own frames are so short as to be slow
_OPPOSED = -0.5  # the correlation of two channels, below which their mean loses most of the sound; set by hand
_CLIP_BITS = 24_000  # a second: enough for speech
_ONLY_FILES = {"protocol_whitelist": "file"}  # a playlist could name an address on the network
_LENIENT_PYAV = 19  # earlier releases fail at a tag that is not UTF-8, unless given an option that this one has dropped
_REMEDY = "give an audio or video file, such as WAV, MP3, M4A, FLAC, Opus or MP4"


def _frames(container: Any) -> Iterator[Any]:
    """Of its first sound track. A damaged packet is passed over, as a player would."""
    import av

    for packet in container.demux(container.streams.audio[0]):
        with contextlib.suppress(av.error.FFmpegError):  # some decoders, such as AC-3's, have error codes of their own
            yield from packet.decode()


def _resampled(frames: Iterator[Any]) -> Iterator[Any]:
    """Files that were joined end to end may change their rate or channels on the way."""
    import av

    for _, alike in groupby(frames, lambda frame: (frame.format.name, frame.layout.name, frame.sample_rate)):
        resampler = av.AudioResampler("flt", rate=RATE, frame_size=_CHUNK)
        for frame in alike:
            frame.pts = None  # the samples are counted, as recognisers count them
            yield from resampler.resample(frame)
        yield from resampler.resample(None)


def _mixed(samples: np.ndarray) -> np.ndarray:
    """From shape (samples, channels). A miswired cable puts channels in opposite phase, and their mean is silence."""
    products = samples.T.astype(float) @ samples
    sizes = np.sqrt(products.diagonal())
    loudest = sizes.argmax()
    signs = np.where(products[loudest] < _OPPOSED * sizes[loudest] * sizes, -1, 1).astype(samples.dtype)
    return (samples * signs * signs[0]).mean(axis=1)  # the first keeps its sign, or the chunks would not join


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import av

    is_strict = int(av.__version__.partition(".")[0]) < _LENIENT_PYAV
    tags = {"metadata_errors": "ignore"} if is_strict else {}
    try:
        with av.open(str(as_input(path).absolute()), options=_ONLY_FILES, **tags) as container:
            if not container.streams.audio:
                raise bad_input(path, "it has no sound track", _REMEDY)
            yield container
    except av.error.FFmpegError as error:
        problem = f"cannot be read as audio ({excerpt(error.strerror, 80)})"
        raise bad_input(path, problem, f"{_REMEDY}; if it is one, it may be cut short, so copy it again") from error


def check_recording(path: Path) -> None:
    """Refuses what has no sound, by its header alone."""
    with _opened(path):
        pass


def _chunks(path: Path) -> Iterator[np.ndarray]:
    """All the samples, with the channels mixed."""
    with _opened(path) as container:
        for frame in _resampled(_frames(container)):
            yield _mixed(np.nan_to_num(frame.to_ndarray().reshape(frame.samples, -1)))


class Audio:
    """A recording, decoded once into a temporary file, since seeking in MP3 and its kind can be seconds off.

    `duration` is in seconds, and `digest` stands for the sound, whatever the file is called. `is_silent` says
    that every sample is 0.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_silent = True
        digest = hashlib.blake2b(digest_size=16)
        with writing(tempfile.gettempdir()):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            for chunk in _chunks(path):
                samples = chunk.clip(-np.finfo(_SAMPLE).max, np.finfo(_SAMPLE).max).astype(_SAMPLE).tobytes()
                self.is_silent &= not chunk.any()
                digest.update(samples)
                self._file.write(samples)
            self._file.flush()
        self.digest = digest.hexdigest()
        self.duration = self._file.tell() / _SAMPLE.itemsize / RATE
        if not self.duration:
            raise bad_input(
                path, "its sound track is empty, or damaged throughout", "copy or export the recording again"
            )

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def samples(self, start: float, end: float) -> np.ndarray:
        """Those between two times in seconds, as far as there are any."""
        first, last = (round(min(max(time, 0), self.duration) * RATE) for time in (start, end))
        self._file.seek(first * _SAMPLE.itemsize)
        return np.frombuffer(self._file.read(max(last - first, 0) * _SAMPLE.itemsize), _SAMPLE).astype(np.float32)

    def read(self, start: float, end: float) -> np.ndarray:
        """The `samples`, with their peak at 1, so that a quiet recording is heard as well as any."""
        samples = self.samples(start, end)
        return samples / (np.abs(samples).max(initial=0) or 1)

    def mp3(self, start: float, end: float) -> bytes | None:
        """That stretch in the one format that every browser plays. None if the recording has none of it."""
        import av

        samples = self.read(start, end)
        if not len(samples):
            return None
        frame = av.AudioFrame.from_ndarray(samples[None], format="fltp", layout="mono")
        frame.sample_rate = RATE
        file = io.BytesIO()
        with av.open(file, "w", format="mp3") as container:
            stream = container.add_stream("mp3", rate=RATE, layout="mono", bit_rate=_CLIP_BITS)
            container.mux([*stream.encode(frame), *stream.encode(None)])
        return file.getvalue()
