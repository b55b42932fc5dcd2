"""A lhotse cut manifest from a folder with a Kaldi `text`, and audio as <group>/<utterance id>.wav or .flac."""

import argparse
import sys
from pathlib import Path

from lhotse import CutSet, Recording, SupervisionSegment


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("manifest", type=Path)
    args = parser.parse_args()
    audio = {path.stem: path for path in args.corpus.rglob("*") if path.suffix.lower() in (".wav", ".flac")}
    cuts = []
    for number, line in enumerate((args.corpus / "text").read_text(encoding="utf-8-sig").splitlines(), 1):
        if not line.strip():
            continue
        name, *words = line.split()
        if name not in audio:
            sys.exit(f"{args.corpus / 'text'}:{number}: no audio for {name}; add {name}.wav, or remove the line")
        cut = Recording.from_file(audio[name].resolve(), recording_id=name).to_cut()
        speaker = audio[name].parent.name
        cut.supervisions = [SupervisionSegment(name, name, 0, cut.duration, text=" ".join(words), speaker=speaker)]
        cuts.append(cut)
    args.manifest.parent.mkdir(parents=True, exist_ok=True)
    CutSet.from_cuts(cuts).to_file(args.manifest)


if __name__ == "__main__":
    main()
