"""Our half of benchmarks/lattices.py, and what both halves share."""

import json
import sys
import time
from pathlib import Path

from benchmarks.measure import own_peak_gigabytes

_REPEATS = 3


def timed(rescore, paths: list, batch_size: int) -> None:
    """From saved k2 lattices to their texts, several times over. A first trial is not timed."""
    rescore(paths[:1])
    seconds = []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        texts = [text for k in range(0, len(paths), batch_size) for text in rescore(paths[k : k + batch_size])]
        seconds.append(time.perf_counter() - started)
    by_id = dict(zip((path.stem for path in paths), texts))
    print(json.dumps({"seconds": seconds, "gigabytes": own_peak_gigabytes(), "texts": by_id}))


def main(kind: str, exp: Path, beam: float) -> None:
    from rescore.api.options import resolve_options
    from threadpoolctl import threadpool_limits

    from rescore.engine.engine import Engine
    from rescore.engine.group import rescore_group
    from rescore.engine.rescored import Item
    from rescore.formats.decoders.symbols import ReadOptions, read_symbols
    from rescore.formats.detect import read_input
    from rescore.lattice.paths import best_path
    from rescore.model.folder import open_model
    from rescore.weights.untuned import starting_from

    threadpool_limits(1)
    model = open_model(exp / "model")
    weights = {"acoustic": 1.0, "background": 1.0}
    given = {"method": "static", "settings": {"beam": beam, "max_arcs": 10_000_000}}
    engine = Engine(model, starting_from(resolve_options(model, given)[0], weights))
    reading = ReadOptions(read_symbols(exp / "words.txt"))

    def rescore(paths: list) -> list:
        items = [Item(utterance) for path in paths for utterance in read_input(path, reading)]
        graphs = (rescored.graph for _, (rescored,) in rescore_group(engine, items))
        return [graph.text(best_path(graph, graph.total(weights))) for graph in graphs]

    timed(rescore, sorted((exp / kind).iterdir()), 1)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
