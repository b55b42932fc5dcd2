"""Every kind of file gives the same sound at the same time."""

import numpy as np
import pytest

from rescore import RescoreError
from rescore.correct.audio.audio import RATE, Audio
from tests.support.sounds import write_sound

HERTZ = 440


def beep(seconds=25, at=21):
    """Silence, but for one second of a tone."""
    time = np.arange(seconds * RATE) / RATE
    return 0.5 * np.sin(2 * np.pi * HERTZ * time) * ((time >= at) & (time < at + 1))


def assert_beeps(audio, at):
    samples = audio.read(at - 1, at + 2)
    loud = np.flatnonzero(np.abs(samples) > 0.5) / RATE
    assert loud[[0, -1]] == pytest.approx([1, 2], abs=0.08)
    assert np.abs(np.fft.rfft(samples)).argmax() / 3 == pytest.approx(HERTZ, abs=1)


@pytest.mark.parametrize(
    ("name", "codec", "rate", "layout", "channels"),
    [
        ("a.wav", "pcm_s16le", 16000, "mono", 1),
        ("a.wav", "pcm_mulaw", 8000, "stereo", 2),
        ("a.wav", "pcm_s24le", 96000, "7.1", 8),
        ("a.flac", "flac", 44100, "5.1", 6),
        ("10:30 é.mp3", "mp3", 44100, "stereo", 2),
        ("a.opus", "libopus", 48000, "mono", 1),
        ("a.m4a", "aac", 22050, "stereo", 2),
        ("a.mp4", "aac", 48000, "stereo", 2),
        ("a.mkv", "flac", 32000, "mono", 1),
    ],
)
def test_formats_rates_and_channels(tmp_path, name, codec, rate, layout, channels):
    samples = np.zeros((channels, 25 * RATE))
    samples[-1] = beep()  # one speaker to a channel, as in a call
    audio = Audio(write_sound(tmp_path / name, samples, codec, rate, layout, has_picture=name.endswith(("4", "kv"))))
    assert audio.duration == pytest.approx(25, abs=0.15)
    assert_beeps(audio, 21)


@pytest.mark.parametrize(("gains", "mixed"), [((1, -1), 1), ((0.5, -1), 0.75), ((1, 0.5), 0.75), ((0, 1), 0.5)])
def test_channels_in_opposite_phase_do_not_cancel(tmp_path, gains, mixed):
    audio = Audio(write_sound(tmp_path / "a.wav", np.outer(gains, beep(12, 9.5)), layout="stereo"))
    assert audio.samples(0, 12) == pytest.approx(mixed * beep(12, 9.5), abs=1e-3)


def test_files_that_were_joined_with_different_rates(tmp_path):
    sound = beep(4, 1) + np.random.default_rng(0).normal(0, 1e-3, 4 * RATE)  # an AAC encoder can hang on a pure tone
    first = write_sound(tmp_path / "a.aac", sound, "aac", 16000)
    second = write_sound(tmp_path / "b.aac", [sound] * 2, "aac", 44100, "stereo")
    (tmp_path / "both.aac").write_bytes(first.read_bytes() + second.read_bytes())
    audio = Audio(tmp_path / "both.aac")
    assert audio.duration == pytest.approx(8, abs=0.2)
    assert np.abs(audio.samples(5.3, 5.9)).max() > 0.3 > 10 * np.abs(audio.samples(3, 4.5)).max()


def test_a_clip_holds_its_seconds(tmp_path):
    audio = Audio(write_sound(tmp_path / "a.wav", beep()))
    (tmp_path / "clip.mp3").write_bytes(audio.mp3(19, 24))
    assert_beeps(Audio(tmp_path / "clip.mp3"), 2)
    assert audio.mp3(26, 30) is None
    assert len(audio.read(-2, 1)) == RATE


def test_the_digest_is_of_the_sound(tmp_path):
    paths = [write_sound(tmp_path / name, beep(4, at)) for name, at in (("a.wav", 1), ("b.wav", 1), ("c.wav", 2))]
    first, same, other = (Audio(path).digest for path in paths)
    assert first == same != other


def test_what_is_no_recording_is_refused(tmp_path):
    (tmp_path / "notes.mp3").write_text("no sound in here\n")
    (tmp_path / "empty.wav").write_bytes(write_sound(tmp_path / "a.wav", beep(2, 0)).read_bytes()[:78])
    write_sound(tmp_path / "mute.mp4", beep(2, 0), codec=None, has_picture=True)
    for name, problem in (("notes.mp3", "cannot be read"), ("empty.wav", "empty"), ("mute.mp4", "no sound track")):
        with pytest.raises(RescoreError, match=f"{name}: .*{problem}"):
            Audio(tmp_path / name)


def test_a_title_in_a_legacy_encoding_is_no_fault(tmp_path):
    path = write_sound(tmp_path / "a.wav", np.full(RATE, 0.5))
    data = path.read_bytes()
    assert b"Lavf" in data  # the encoder's tag
    path.write_bytes(data.replace(b"Lavf", "café".encode("cp1252")))
    assert Audio(path).duration == 1


@pytest.mark.parametrize(("name", "codec"), [("a.ac3", "ac3"), ("a.eac3", "eac3"), ("a.mp2", "mp2"), ("a.aac", "aac")])
def test_any_codecs_damaged_packets_are_passed_over(tmp_path, name, codec):
    path = write_sound(tmp_path / name, np.sin(np.arange(4 * RATE) / 5) / 2, codec, 48000)
    whole = path.read_bytes()
    for seed in range(5):
        damaged = bytearray(whole)
        middle = len(whole) // 2
        damaged[middle : middle + 2000] = np.random.default_rng(seed).bytes(2000)
        path.write_bytes(damaged)
        assert Audio(path).duration == pytest.approx(4, abs=1)
