"""Speech that flite makes, in any kind of file, and the smallest real acoustic models."""

import wave
from fractions import Fraction

import numpy as np

from tests.support.sharing import built_once
from tests.support.tools import call, package, program

RATE = 16000
MODELS = {"whisper": "openai/whisper-tiny", "ctc": "facebook/wav2vec2-base-960h"}


def real_model(tmp_path_factory, kind):
    package("av")
    hub = package("huggingface_hub")

    def download(folder):
        hub.snapshot_download(MODELS[kind], local_dir=folder, allow_patterns=["*.json", "*.txt", "model.safetensors"])

    return built_once(tmp_path_factory, kind, download)


def spoken(text, folder):
    call(program("flite"), "-voice", "rms", "-t", text, "-o", folder / "flite.wav")
    with wave.open(str(folder / "flite.wav")) as file:
        assert file.getframerate() == RATE
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768
    (folder / "flite.wav").unlink()
    return samples.astype(np.float32)


def write_sound(path, samples, codec="pcm_s16le", rate=RATE, layout="mono", has_picture=False):
    """`samples` are at RATE, and have shape (samples,) or, in that `layout`, (channels, samples)."""
    av = package("av")
    frame = av.AudioFrame.from_ndarray(np.atleast_2d(samples).T.reshape(1, -1).astype(np.float32), "flt", layout)
    frame.sample_rate = RATE
    frame.pts = 0
    frame.time_base = Fraction(1, RATE)
    with av.open(str(path), "w") as container:
        video = container.add_stream("mpeg4", rate=1, width=16, height=16) if has_picture else None
        sound = container.add_stream(codec, rate=rate, layout=layout) if codec else None
        if video:
            container.mux([*video.encode(av.VideoFrame(16, 16, "yuv420p")), *video.encode(None)])
        if sound:
            container.mux([*sound.encode(frame), *sound.encode(None)])
    return path
