"""ESPnet's decoding folders: 1best_recog, 2best_recog, ..., at any depth, so shards too.

`score` is the weighted total, LM included, and ranks may be by that total over the length. ESPnet itself writes no
`scores`. Some users add it from `Hypothesis.scores`, which holds each scorer's own sum before any weight.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from rescore.base.errors import bad_input, excerpt
from rescore.formats.decoders.nbest import list_utterance
from rescore.formats.decoders.records import Record, attempt
from rescore.formats.tables.keyed import Row, parse_number, read_table
from rescore.lattice.utterance import Utterance
from rescore.text.files import natural_key

_RANK = re.compile(r"[0-9]+best_recog")
_LM_SCORE = re.compile(r"""["'](?:lm|ngram)["']: *["']?((?:tensor\()?[^"',}]*)""")
Rank = tuple[Path, dict[str, Row], dict[str, Row], dict[str, Row]]


def find_shards(folder: Path) -> list[list[Path]]:
    """The rank folders under each parent, best first. Shards inside a merged folder repeat it, and are left out."""
    shards = defaultdict(list)
    for path in sorted([folder, *folder.rglob("*best_recog")], key=lambda path: natural_key(str(path))):
        if _RANK.fullmatch(path.name) and path.is_dir():
            shards[path.parent].append(path)
    return [ranks for parent, ranks in shards.items() if not any(above in shards for above in parent.parents)]


def _table(folder: Path, name: str, required: bool = True) -> dict[str, Row]:
    found = [path for ending in ("", ".gz", ".bz2", ".xz") if (path := folder / (name + ending)).is_file()]
    if required and not found:
        raise bad_input(folder, f"no file {name!r}", "copy ESPnet's output whole")
    return read_table(found[0]) if found else {}


def _utterance(name: str, ranks: list[Rank]) -> Utterance:
    texts = []
    totals = []
    lm_scores = []
    for folder, text, score, parts in ranks:
        if (name in text) != (name in score):
            lacking = "score" if name in text else "text"
            raise bad_input(folder / lacking, f"no line for {excerpt(name)}", "copy ESPnet's output whole")
        if name in text:
            texts.append(text[name].value)
            totals.append(parse_number(score[name].value, "score", folder / "score", score[name].line))
            if name in parts and (found := _LM_SCORE.findall(parts[name].value)):
                values = [value.replace("tensor(", "").rstrip(")") for value in found]
                lm_scores.append(sum(parse_number(v, "LM score", folder / "scores", parts[name].line) for v in values))
    return list_utterance(
        name, texts, totals, str(ranks[0][0].parent), {"lm": lm_scores} if len(lm_scores) == len(texts) else None
    )


def read_espnet(shards: list[list[Path]]) -> Iterator[Record]:
    for folders in shards:
        ranks = [
            (
                f,
                _table(f, "text_nospecial", required=False) or _table(f, "text"),
                _table(f, "score"),
                _table(f, "scores", required=False),
            )
            for f in folders
        ]
        for name in dict.fromkeys(name for rank in ranks for name in (*rank[1], *rank[2])):
            yield attempt(name, str(folders[0].parent), _utterance, name, ranks)
