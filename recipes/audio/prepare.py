"""Make the recordings on which a listener's vote is fitted, each with Whisper's transcript and its reference.

python recipes/audio/prepare.py --data DIR --voices VOICE.onnx... --base WHISPER --small WHISPER --out FOLDER

`books` is the real speech of speech/tune, a chapter to a file. The other fields are simulated: Piper speaks sentences
of their `tune` references, through a poor channel. It needs piper-tts and faster-whisper.
"""

import argparse
import json
import random
import re
import wave
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
from faster_whisper import WhisperModel, decode_audio
from piper import PiperVoice, SynthesisConfig
from scipy import signal

_RATE = 16000  # Whisper's
_RECORDINGS = {"earnings21": 8, "medical": 10, "podcast": 8}  # about a quarter of an hour of each
_WITH_TERMS = 10  # sentences of a recording
_PLAIN = 7
_SENTENCE_WORDS = range(6, 32)
_PACE = (0.75, 0.95)  # of the voice's own length: people talk faster than they read aloud
_NOISE = (0.02, 0.2)  # beside the speech's amplitude
_ECHO_SECONDS = 0.25
_TELEPHONE = (300, 3400)  # Hz

Speech = tuple[str, np.ndarray, list[dict]]  # a recording's name, its samples, and what was said when


def _lines(path: Path) -> dict[str, str]:
    return dict(line.partition(" ")[::2] for line in path.read_text(encoding="utf-8").splitlines())


def _joined(name: str, parts: list[np.ndarray], texts: list[str]) -> Speech:
    times = (np.cumsum([0, *map(len, parts)]) / _RATE).tolist()
    said = [{"start": start, "end": end, "text": f" {text}"} for start, end, text in zip(times, times[1:], texts)]
    return name, np.concatenate(parts), said


def _chapters(speech: Path) -> Iterator[Speech]:
    said = _lines(speech / "tune.text")
    for chapter, own in groupby(sorted(said), lambda name: name.rpartition("-")[0]):
        names = list(own)
        parts = [decode_audio(str(speech / "tune" / f"{name}.opus")) for name in names]
        yield _joined(chapter, parts, [said[name].lower() for name in names])


def _through_a_channel(samples: np.ndarray, chance: random.Random) -> np.ndarray:
    """With a room's echo, some hum, and for half of the recordings a telephone's band."""
    generator = np.random.default_rng(chance.getrandbits(32))
    decay = np.exp(-np.linspace(0, 7, int(_ECHO_SECONDS * _RATE)))
    echo = generator.normal(0, chance.uniform(0, 0.03), len(decay)) * decay
    samples = samples + signal.fftconvolve(samples, echo)[: len(samples)]
    noise = signal.lfilter([1], [1, -0.9], generator.normal(size=len(samples)))
    samples = samples + noise * chance.uniform(*_NOISE) * samples.std() / noise.std()
    if chance.random() < 0.5:
        samples = signal.sosfilt(signal.butter(4, _TELEPHONE, "bandpass", fs=_RATE, output="sos"), samples)
    return (0.7 * samples / np.abs(samples).max()).astype(np.float32)


def _sentences(text: str, terms: set[str], chance: random.Random) -> list[str]:
    """Some that have terms and some that have none, in their order."""
    sentences = [own for own in re.split(r"(?<=[.?!]) ", text) if len(own.split()) in _SENTENCE_WORDS]
    sentences = [own for own in sentences if "<" not in own]
    has_term = [not terms.isdisjoint(re.findall(r"\w+", own.lower())) for own in sentences]
    chosen = []
    for is_wanted, count in ((True, _WITH_TERMS), (False, _PLAIN)):
        rows = [k for k, has in enumerate(has_term) if has == is_wanted]
        chosen += chance.sample(rows, min(count, len(rows)))
    return [sentences[k] for k in sorted(chosen)]


def _spoken(folder: Path, count: int, voices: list[PiperVoice]) -> Iterator[Speech]:
    terms = _lines(folder / "names.text")
    said = _lines(folder / "ref.text")
    for name in sorted(said, key=lambda name: -len(terms.get(name, "").split()))[:count]:
        chance = random.Random(name)
        voice = chance.choice(voices)
        pace = SynthesisConfig(length_scale=chance.uniform(*_PACE))
        sentences = _sentences(said[name], set(terms[name].split()), chance)
        parts = []
        for sentence in sentences:
            samples = np.concatenate([chunk.audio_float_array for chunk in voice.synthesize(sentence, pace)])
            parts.append(np.pad(signal.resample_poly(samples, _RATE, voice.config.sample_rate), (0, _RATE // 4)))
        _, samples, timed = _joined(name, parts, sentences)
        yield name, _through_a_channel(samples, chance), timed


def _write_segments(path: Path, segments: list[dict]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"segments": segments}), encoding="utf-8")


def _write(folder: Path, speech: Speech, whisper: WhisperModel) -> None:
    name, samples, said = speech
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    with wave.open(str(folder / "audio" / f"{name}.wav"), "wb") as file:
        file.setparams((1, 2, _RATE, 0, "NONE", ""))
        file.writeframes((samples.clip(-1, 1) * 32767).astype("<i2").tobytes())
    _write_segments(folder / "reference" / f"{name}.json", said)
    segments, _ = whisper.transcribe(samples, language="en", beam_size=2, condition_on_previous_text=False)
    heard = [{"start": segment.start, "end": segment.end, "text": segment.text} for segment in segments]
    _write_segments(folder / "whisper" / f"{name}.json", heard)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--voices", type=Path, nargs="+", required=True, help="of rhasspy/piper-voices")
    parser.add_argument("--base", required=True, help="openai/whisper-base, converted by ct2-transformers-converter")
    parser.add_argument("--small", required=True, help="openai/whisper-small, likewise")
    parser.add_argument("--out", type=Path, required=True)
    given = parser.parse_args()
    base, small = (WhisperModel(path, compute_type="int8", cpu_threads=1) for path in (given.base, given.small))
    for speech in _chapters(given.data / "speech"):
        _write(given.out / "books", speech, base)
    voices = list(map(PiperVoice.load, given.voices))
    for field, count in _RECORDINGS.items():
        # Half of the transcripts are by a better recogniser than the listeners, as a user's mostly is.
        for number, speech in enumerate(_spoken(given.data / field / "tune", count, voices)):
            _write(given.out / field, speech, small if number % 2 else base)


if __name__ == "__main__":
    main()
