"""The input of a run, in groups, and those in tasks for the workers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from rescore.base.errors import RescoreError
from rescore.engine.intake import Intake
from rescore.engine.items import Item
from rescore.formats.tables.grouping import Grouping
from rescore.formats.tables.lhotse import Segment
from rescore.lattice.utterance import Utterance
from rescore.text.documents import Document

Packed = tuple[bytes, "str | None", str, tuple[Document, ...]]  # an Item, with its utterance as bytes
Task = list[tuple[str, list[Packed]]]  # blocks, each with its group's name
# A longer group is cut into blocks, so that time stays linear and memory flat. Adaptation stays within a block.
BLOCK_UTTERANCES = 500
_BLOCK_BYTES = 64 << 20
_TASK_UTTERANCES = 25  # small groups travel together


@dataclass
class Speech:
    """The input of a run, in groups."""

    intake: Intake
    grouping: Grouping = field(default_factory=Grouping)
    references: Mapping[str, str] | None = None
    companions: Mapping[str, str] = field(default_factory=dict)  # by utterance or by group
    documents: Mapping[str, tuple[Document, ...]] = field(default_factory=dict)  # by group

    def __post_init__(self) -> None:
        self.groups: dict[str, list[str]] = {}
        placed = []
        recordings = self.intake.recordings
        if not self.grouping.is_given and any(recording.is_a_group for recording in recordings.values()):
            self.grouping = Grouping({name: Segment(name) for name in self.intake.ids})
        self._references_of_parts: dict[str, str] = {}
        for name in recordings.keys() & (self.references or {}).keys():
            self._references_of_parts.update(recordings[name].share_out((self.references or {})[name]))
        for name in self.intake.ids:
            try:
                self.grouping(name)
                placed.append(name)
            except RescoreError as error:
                self.intake.skip(name, error)
                self.groups[f"({name})"] = [name]  # it is rescored all the same, with no neighbours
        self.groups = {**self.grouping.arrange(placed), **self.groups}

    def blocks(self) -> Iterator[tuple[str, list[str]]]:
        for group, names in self.groups.items():
            block = list[str]()
            size = 0
            for name in chain.from_iterable(map(self.intake.parts, names)):
                if len(block) == BLOCK_UTTERANCES or size > _BLOCK_BYTES:
                    yield group, block
                    block = []
                    size = 0
                block.append(name)
                size += self.intake.spool.size(name)
            yield group, block

    def reference(self, name: str) -> str | None:
        """Of an utterance, which may be a part of a recording."""
        return self._references_of_parts.get(name, (self.references or {}).get(name))

    def pack(self, group: str, names: Sequence[str]) -> list[Packed]:
        shared = self.companions.get(group, "")
        documents = self.documents.get(group, ())
        spool = self.intake.spool
        return [(spool[name], self.reference(name), self.companions.get(name, shared), documents) for name in names]

    def batches(self) -> list[list[tuple[str, list[str]]]]:
        batches: list[list[tuple[str, list[str]]]] = []
        held = _TASK_UTTERANCES
        for block in self.blocks():
            if held >= _TASK_UTTERANCES:
                batches.append([])
                held = 0
            batches[-1].append(block)
            held += len(block[1])
        return batches

    def tasks(self) -> Iterator[Task]:
        return ([(group, self.pack(group, names)) for group, names in batch] for batch in self.batches())


def unpack(block: Sequence[Packed]) -> list[Item]:
    return [Item(Utterance.from_bytes(data), *rest) for data, *rest in block]  # type: ignore[arg-type]
