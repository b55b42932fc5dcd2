"""Which audio file holds the speech of each of the input's ids."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.correct.audio.audio import Audio, check_recording
from rescore.formats.transcripts.files import stem
from rescore.records.dataset import Dataset

_CLIP = (-2.0, 3.0)  # seconds from the start of a change: a few words on each side, even if its time is a second off
# Where a folder has one recording in several forms, the earlier of these is taken: it is the quicker to decode.
_SOUND = ".wav .flac .aiff .aif .caf .w64 .au .sph .wv .mp3 .m4a .m4b .aac .opus .ogg .oga .wma .amr .ac3 .mka .weba"
_VIDEO = ".webm .mp4 .m4v .mov .mkv .avi .wmv .flv .ogv .mpg .mpeg .ts .mts .m2ts .3gp"
_ENDINGS = f"{_SOUND} {_VIDEO}".split()


def _by_stem(folder: Path) -> dict[str, list[Path]]:
    """Of the files at any depth. The best form of each comes first."""
    files = [path for path in sorted(folder.rglob("*")) if path.suffix.lower() in _ENDINGS and path.is_file()]
    found: dict[str, list[Path]] = {}
    for path in sorted(files, key=lambda path: _ENDINGS.index(path.suffix.lower())):
        found.setdefault(stem(path.with_suffix(".txt")), []).append(path)  # as a transcript's stem becomes an id
    return found


def _stems(dataset: Dataset, name: str) -> Iterator[str]:
    """That an id's audio may have, the likeliest first. Tools write talk.en.srt and talk.mp3.json for talk.mp3."""
    recording = dataset.utterances.recordings.get(name)
    for own in (name, stem(recording.file.path) if recording else ""):
        yield own
        while "." in own:
            own = own.rpartition(".")[0]
            yield own


def _file_in(folder: Path, files: dict[str, list[Path]], dataset: Dataset, name: str) -> Path:
    found = next((files[own] for own in _stems(dataset, name) if own in files), None)
    if not found:
        remedy = f"name its file after the transcript, such as {name}.mp3, or correct this transcript without --audio"
        raise bad_input(folder, f"no audio or video file for {excerpt(name)}", remedy)
    if others := [path for path in found if path.parent != found[0].parent]:
        problem = f"both {found[0]} and {others[0]} could be the audio of {excerpt(name)}"
        raise bad_input(folder, problem, "give a folder that holds only one of them")
    return found[0]


def _tracks(path: Path, dataset: Dataset) -> dict[Path, list[str]]:
    ids = list(dataset.utterances.ids)
    if path.is_dir():
        files = _by_stem(path)
        tracks: dict[Path, list[str]] = {}
        for name in ids:
            tracks.setdefault(_file_in(path, files, dataset, name), []).append(name)
        return tracks
    transcripts = {recording.file.path for recording in dataset.utterances.recordings.values()}
    if len(transcripts) > 1:
        remedy = "give a folder with a recording for each, named after it"
        raise bad_input(path, f"one audio file for {len(transcripts)} transcripts", remedy)
    return {path: ids}


def find_tracks(audio: PathLike, dataset: Dataset) -> dict[Path, list[str]]:
    """The ids of each file, in the input's order. Several share one if they are the lines of one transcript."""
    tracks = _tracks(Path(audio), dataset)
    for path in tracks:  # now, and not after a model's download or an hour of listening to the others
        check_recording(path)
    return tracks


class Clips:
    """From an id and a time to an MP3 of the speech around it. The last recording stays open."""

    def __init__(self, tracks: Mapping[Path, Sequence[str]]) -> None:
        self._paths = {name: path for path, names in tracks.items() for name in names}
        self._audio: Audio | None = None

    def __call__(self, name: str, start: float) -> bytes | None:
        if self._audio is None or self._audio.path != self._paths[name]:
            self._audio = Audio(self._paths[name])
        return self._audio.mp3(start + _CLIP[0], start + _CLIP[1])
