"""Kaldi's n-best archives: `lattice-to-nbest` writes each hypothesis as a lattice whose id ends in its rank."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from rescore.base.errors import bad_input, excerpt
from rescore.base.progress import log
from rescore.formats.decoders.records import Record, Unreadable
from rescore.lattice.graph import union
from rescore.lattice.sources import Lattice
from rescore.lattice.utterance import Utterance

_RANKED = re.compile(r"(.+)-([1-9][0-9]{0,8})")


def _utterance_id(record: Record) -> str:
    ranked = _RANKED.fullmatch(record.id)
    return ranked[1] if ranked else ""


def _merged(name: str, hypotheses: list[Utterance]) -> Utterance:
    hypotheses.sort(key=lambda hypothesis: int(hypothesis.id.rpartition("-")[2]))
    graphs = [hypothesis.graph for hypothesis in hypotheses if len(hypothesis.graph)]
    best = hypotheses[0]
    return replace(
        best, id=name, source=Lattice(union(graphs) if graphs else best.graph), choice=best.first_pass_text(), doubt=""
    )


def merge_ranks(records: Iterable[Record]) -> Iterator[Record]:
    """One utterance for each run of ids that differ only in their rank."""
    for name, run in groupby(records, _utterance_id):
        hypotheses = []
        for record in run:
            if isinstance(record, Unreadable):
                yield Unreadable("", record.error)
            elif name and record.traits.kind == "kaldi":
                hypotheses.append(record)
            else:
                problem = f"{excerpt(record.id, 80)} is no Kaldi lattice with an id that ends in a rank, like u1-2"
                yield Unreadable(record.id, bad_input(record.place, problem, "leave --kaldi-nbest out"))
        if hypotheses:
            yield _merged(name, hypotheses)


def hint_at_ranks(records: Iterable[Record]) -> Iterator[Record]:
    """Ids like u1-1 and u1-2 are also usual for two utterances, so single paths under such ids only get a hint."""
    place = ""
    looks_ranked = True
    for record in records:
        if looks_ranked and isinstance(record, Utterance):
            is_one_path = record.traits.kind == "kaldi" and len(record.graph) == max(record.graph.nodes - 1, 0)
            looks_ranked = is_one_path and bool(_utterance_id(record))
            place = record.place if record.id.endswith("-2") else place
        yield record
    if looks_ranked and place:
        log.warning(
            "%s: each lattice is one path; if ids end in a rank, as from lattice-to-nbest, give --kaldi-nbest", place
        )
