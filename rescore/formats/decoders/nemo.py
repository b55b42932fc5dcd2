"""NeMo's manifests, and its beams: a text, a tab and a score on each line, the same number for each manifest entry."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path, PureWindowsPath

from rescore.base.errors import PathLike, bad_input
from rescore.formats.decoders.nbest import list_utterance
from rescore.formats.decoders.records import Record, attempt
from rescore.formats.tables.keyed import Row, keyed, parse_number
from rescore.lattice.utterance import Utterance
from rescore.text.files import bare_name, json_records, read_lines

BEAM = re.compile(r".*\t(?:tensor\()?-?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?\)?")
AUDIO = "audio_filepath"


def read_nemo_manifest(lines: Iterable[tuple[int, str]], path: PathLike, field: str = "text") -> dict[str, Row]:
    """The id is the audio file's name, with the entry's place in the manifest where that name comes twice."""
    entries = []
    for line, entry in json_records(lines, path):
        if not isinstance(entry.get(AUDIO), str):
            raise bad_input(path, f'no "{AUDIO}"', "give a NeMo manifest", line)
        entries.append((line, PureWindowsPath(entry[AUDIO]).stem, str(entry.get(field, entry.get("text", "")))))
    uses = Counter(stem for _, stem, _ in entries)
    rows = [
        (line, stem if uses[stem] == 1 else f"{stem}-{number}", text)
        for number, (line, stem, text) in enumerate(entries, 1)
    ]
    return keyed(rows, path)


def is_nemo_manifest(path: PathLike) -> bool:
    if not (Path(path).is_file() and bare_name(path).endswith((".json", ".jsonl"))):
        return False
    first = next(read_lines(path), (0, ""))[1]
    return f'"{AUDIO}"' in first and '"hyps"' not in first


def manifest_beside(beams: Path) -> Path | None:
    stem = bare_name(beams, ".tsv", ".txt")
    nearby = [beams.with_name(name + ending) for name in (stem, "manifest") for ending in (".json", ".jsonl")]
    return next((path for path in nearby if path.is_file()), None)


def _utterance(name: str, beam: list[tuple[int, str]], path: Path) -> Utterance:
    texts = [line.rpartition("\t")[0] for _, line in beam]
    scores = [parse_number(line.rpartition("\t")[2], "score", path, number) for number, line in beam]
    return list_utterance(name, texts, scores, f"{path}:{beam[0][0]}")


def read_beams(lines: Iterable[tuple[int, str]], path: Path, manifest: PathLike) -> Iterator[Record]:
    names = list(read_nemo_manifest(read_lines(manifest), manifest))
    hypotheses = list(lines)
    if not names or len(hypotheses) % len(names):
        problem = f"{len(hypotheses)} hypotheses cannot be shared evenly among the {len(names)} entries of {manifest}"
        raise bad_input(path, problem, "give --manifest the one that was decoded")
    size = len(hypotheses) // len(names)
    for k, name in enumerate(names):
        yield attempt(name, str(path), _utterance, name, hypotheses[k * size : (k + 1) * size], path)
