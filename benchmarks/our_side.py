"""Our half of benchmarks/lattices.py, and what both halves share."""

import json
import sys
import time
from pathlib import Path

WEIGHTS = {"words": {"acoustic": 0.1, "background": 1.0}, "frames": {"acoustic": 1.0, "background": 1.0}}
LATTICES = 50


def word_lattices(data: Path) -> list:
    from rescore.formats.detect import read_file
    from rescore.formats.symbols import ReadOptions

    paths = sorted((data / "librispeech/test").iterdir())[::5][:LATTICES]
    return [utterance for path in paths for utterance in read_file(path, ReadOptions())]


def timed(rescore_one, lattices: dict) -> None:
    rescore_one(next(iter(lattices.values())))
    started = time.perf_counter()
    texts = {name: rescore_one(lattice) for name, lattice in lattices.items()}
    seconds = time.perf_counter() - started
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps({"seconds": seconds, "gigabytes": peak * 1024 / 1e9, "texts": texts}))


def main(kind: str, exp: Path, data: Path) -> None:
    from rescore.formats.detect import read_input
    from rescore.formats.symbols import ReadOptions, read_symbols
    from rescore.lattice.paths import best_path
    from rescore.model import open_model
    from rescore.pipeline.engine import Engine, Item
    from rescore.pipeline.plan import Request, draft_plan

    model = open_model(exp / "model")
    engine = Engine(model, draft_plan(model, Request("static"))[0].starting_from(WEIGHTS[kind]))
    utterances = (
        word_lattices(data)
        if kind == "words"
        else read_input(exp / "frames", ReadOptions(read_symbols(exp / "words.txt")))
    )

    def rescore_one(utterance) -> str:
        ((_, (rescored,)),) = engine.rescore([Item(utterance)])
        return rescored.graph.text(best_path(rescored.graph, rescored.graph.total(WEIGHTS[kind])))

    timed(rescore_one, {utterance.id: utterance for utterance in utterances})


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
