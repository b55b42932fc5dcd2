"""Our half of benchmarks/lattices.py, and what both halves share."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import own_peak_gigabytes

WEIGHTS = {"words": {"acoustic": 0.1, "background": 1.0}, "frames": {"acoustic": 1.0, "background": 1.0}}


def word_lattices(data: Path) -> Iterator:
    from rescore.formats.detect import read_input
    from rescore.formats.symbols import ReadOptions

    return read_input(data / "librispeech/test", ReadOptions())


def timed(rescore, batches: Iterator[dict]) -> None:
    """Batches of lattices by id are read as they are needed. Reading is not timed, nor is a first trial."""
    texts = {}
    seconds = 0.0
    for batch in batches:
        if not texts:
            rescore(list(batch.values())[:1])
        started = time.perf_counter()
        texts.update(zip(batch, rescore(list(batch.values()))))
        seconds += time.perf_counter() - started
    print(json.dumps({"seconds": seconds, "gigabytes": own_peak_gigabytes(), "texts": texts}))


def main(kind: str, exp: Path, data: Path) -> None:
    from threadpoolctl import threadpool_limits

    from rescore.api.options import resolve_options
    from rescore.engine.engine import Engine
    from rescore.engine.group import rescore_group
    from rescore.engine.items import Item
    from rescore.formats.detect import read_input
    from rescore.formats.symbols import ReadOptions, read_symbols
    from rescore.lattice.paths import best_path
    from rescore.model.folder import open_model
    from rescore.tuning.untuned import PLAIN_SPELLING, starting_from

    threadpool_limits(1)
    model = open_model(exp / "model")
    weights = {**WEIGHTS[kind], **PLAIN_SPELLING}
    engine = Engine(model, starting_from(resolve_options(model, {"method": "static", "settings": {}})[0], weights))
    utterances = (
        word_lattices(data)
        if kind == "words"
        else read_input(exp / "frames", ReadOptions(read_symbols(exp / "words.txt")))
    )

    def rescore(batch: list) -> list:
        graphs = (rescored.graph for _, (rescored,) in rescore_group(engine, list(map(Item, batch))))
        return [graph.text(best_path(graph, graph.total(weights))) for graph in graphs]

    timed(rescore, ({utterance.id: utterance} for utterance in utterances))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
