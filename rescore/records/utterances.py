"""All the utterances of a call, as they were read."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rescore.base.errors import PathLike, RescoreError, bad_input, excerpt
from rescore.base.progress import log, track
from rescore.base.spool import Spool
from rescore.formats.decoders.ctc_scores import matrix_utterance
from rescore.formats.decoders.kaldi_nbest import hint_at_ranks, merge_ranks
from rescore.formats.decoders.nbest import record_utterance, warn_of_costs
from rescore.formats.decoders.records import Record, Unreadable, attempt
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.detect import read_input
from rescore.formats.tables.keyed import Table, clean_id, require_ids
from rescore.lattice.graph import Graph
from rescore.lattice.sources import Lattice
from rescore.lattice.utterance import Traits, Utterance
from rescore.text.documents import Source

if TYPE_CHECKING:
    from rescore.formats.transcripts.files import TranscriptFile
    from rescore.language.phrases import Phrases
    from rescore.records.recordings import Recording

MATRIX = "ctc_scores"  # its key in a source
READER = "reader"  # the key of a function that takes the `ReadOptions`, and yields records


def whole_of(name: str) -> str:
    """The input's id for an utterance. The parts of a recording are `<id> <number>`."""
    return name.partition(" ")[0]


def _parts_of(utterance: Utterance) -> list[Utterance]:
    """Empty unless it is a long recording. What came as a lattice stays whole, and so keeps its n-best list."""
    parts = () if utterance.traits.is_pruned else utterance.source.parts()
    return [replace(utterance, id=f"{utterance.id} {number}", source=part) for number, part in enumerate(parts, 1)]


class UtteranceSet:
    """Utterances wait on disk, in the order in which they came. With `skip_bad`, one that cannot be read is
    listed in `skipped` and, where its id is known, kept as an empty lattice."""

    def __init__(self, skip_bad: bool = False, unbroken: Phrases | None = None) -> None:
        self._unbroken = unbroken
        self.doubt = ""  # why the best paths may not be the decoder's own output
        self.spool = Spool()
        self.skip_bad = skip_bad
        self.skipped: list[dict[str, str]] = []
        self.empty: list[str] = []
        self.typical: Utterance | None = None  # the first that has a word
        self.recordings: dict[str, Recording] = {}  # of transcripts, whose utterances are their parts
        self.long_matrices: dict[str, list[str]] = {}  # CTC scores that have been cut, with the ids of their parts

    @property
    def ids(self) -> Collection[str]:
        """The input's own. They are those of the utterances, unless a recording has been cut."""
        return self._ids if self.recordings or self.long_matrices else self.spool.keys()

    @cached_property
    def _ids(self) -> dict[str, None]:
        return dict.fromkeys(map(whole_of, self.spool))

    def parts(self, name: str) -> Collection[str]:
        """The utterances of one of the `ids`."""
        return self.recordings[name].parts if name in self.recordings else self.long_matrices.get(name, (name,))

    def share_out(self, name: str, text: str) -> dict[str, str]:
        """A text of one of the `ids`, by utterance."""
        parts = self.parts(name)
        if len(parts) == 1:
            return {name: text}
        from rescore.records.sharing import share_out

        return dict(zip(parts, share_out(text, [self[part].first_pass_text() for part in parts])))

    def __getitem__(self, name: str) -> Utterance:
        return Utterance.from_bytes(self.spool[name])

    def skip(self, name: str, error: RescoreError) -> None:
        if not self.skip_bad:
            raise error
        log.warning("skipped: %s", error)
        self.skipped.append({"id": name, "error": str(error)})
        if name and name not in self.spool:
            self.spool[name] = Utterance(name, Lattice(Graph()), Traits("")).to_bytes()

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, Unreadable):
                self.skip(*record)
            elif self._is_new(record.id, record.place):
                parts = _parts_of(record)
                if parts:
                    self.long_matrices[record.id] = [part.id for part in parts]
                for utterance in parts or [record]:
                    self._keep(utterance)

    def _is_new(self, name: str, place: object) -> bool:
        if name not in self.spool and name not in self.recordings and name not in self.long_matrices:
            return True
        before = self[next(iter(self.parts(name)))].place or "a bad entry"
        problem = f"the id {excerpt(name, 80)} came before, in {before}"
        self.skip(name if name in self.spool else "", bad_input(place, problem, "give each utterance once"))
        return False

    def add_transcript(self, file: TranscriptFile) -> None:
        from rescore.records.recordings import Recording

        for name in file.content.recordings:
            if self._is_new(name, file.path):
                self.recordings[name] = Recording(name, file, self._unbroken)
                for utterance in self.recordings[name].utterances():
                    self._keep(utterance)

    def absorb(self, other: UtteranceSet) -> None:
        """Take in another set's decoder output, whose ids are all new."""
        if other.typical:
            self._check_kind(other.typical)
        self.long_matrices.update(other.long_matrices)
        for name in other.spool:
            self._keep(other[name])

    def _check_kind(self, utterance: Utterance) -> None:
        if self.typical and utterance.traits.kind != self.typical.traits.kind:
            problem = f"{utterance.traits.kind} input after {self.typical.traits.kind} input from {self.typical.place}"
            raise bad_input(utterance.place, problem, "their scores differ in scale, so rescore each kind on its own")

    def _keep(self, utterance: Utterance) -> None:
        if utterance.is_empty:
            self.empty.append(utterance.id)
        elif self.typical is None:
            self.typical = utterance
        else:
            self._check_kind(utterance)
        self.doubt = self.doubt or utterance.doubt
        vars(self).pop("_ids", None)  # it may have been asked for before this one came
        self.spool[utterance.id] = utterance.to_bytes()

    def take_first_pass(self, path: Table) -> None:
        """The decoder's own transcript stands in for the best paths."""
        if self.recordings:
            raise bad_input("--first-pass", "a transcript is its own first pass", "leave the option out")
        from rescore.formats.transcripts.references import open_transcripts

        texts = open_transcripts(path, "hyp").matching(self.ids)
        require_ids(self.ids, texts, path, "give the decoder's output for every utterance")
        for name in self.ids:
            for part, text in self.share_out(name, texts[name]).items():
                self.spool[part] = replace(self[part], choice=text).to_bytes()
        if self.typical is not None:
            self.typical = self[self.typical.id]
        self.doubt = ""

    def warn_of_empty(self) -> None:
        if self.empty:
            log.warning(
                "empty %s, which give empty lines: %s%s",
                "transcripts" if self.recordings else "lattices",
                ", ".join(self.empty[:5]),
                f" and {len(self.empty) - 5} more" * (len(self.empty) > 5),
            )

    def sample(self, most: int) -> Iterator[Utterance]:
        """Evenly spread over the input."""
        names = list(self.spool)
        return (self[names[k]] for k in np.linspace(0, len(names) - 1, min(most, len(names))).astype(int))

    def overview(self, most: int) -> list[str]:
        """The first-pass texts of a `sample`."""
        return [utterance.first_pass_text() for utterance in self.sample(most)]


def _with_old_lm(records: Iterable[Record], path: PathLike) -> Iterator[Record]:
    from rescore.lattice.old_lm import separate_lm  # only here are LMs needed, which are slow to import
    from rescore.lm.arpa_reader import read_arpa

    old = read_arpa(path)
    for record in records:
        if isinstance(record, Unreadable) or not len(record.graph):
            yield record
        elif record.traits.is_list or "lm" not in record.graph.features:
            raise bad_input(record.place, "no graph scores to take --old-lm out of", "leave the option out")
        else:
            yield separate_lm(record, *old)


def _records(sources: Sequence[Source], options: ReadOptions, transcripts: list[TranscriptFile]) -> Iterator[Record]:
    """Decoder output. Transcripts are set aside in the list."""
    for source in sources:
        if isinstance(source, Mapping) and READER in source:
            yield from source[READER](options)
        elif isinstance(source, Mapping):
            name = clean_id(source["id"])
            place = f"the list {excerpt(name, 80)}"
            if MATRIX in source:
                yield attempt(name, "inputs", matrix_utterance, name, source[MATRIX], options, "inputs")
                continue
            if "hyps" not in source:
                from rescore.formats.transcripts.files import in_memory

                transcripts.append(in_memory(name, source["text"]))
                continue
            yield attempt(name, place, record_utterance, name, source, place, None)
        else:
            for record in read_input(source, options):
                if isinstance(record, (Utterance, Unreadable)):
                    yield record
                else:
                    transcripts.append(record)


def read_utterances(
    sources: Sequence[Source],
    options: ReadOptions,
    old_lm: PathLike | None = None,
    skip_bad: bool = False,
    unbroken: Phrases | None = None,
) -> UtteranceSet:
    """A source is a file, a folder, an n-best list in the shape of its JSON line, an id with a text or a MATRIX,
    or a READER.

    A long recording is not cut within one of the `unbroken` phrases.
    """
    paths = [source for source in sources if not isinstance(source, Mapping)]
    if len(paths) == len(sources) == 2 and options.manifest is None:  # NeMo's beams and their manifest, side by side
        from rescore.formats.decoders.nemo import is_nemo_manifest
        from rescore.formats.transcripts.files import is_marked

        beams, manifest = sorted(paths, key=is_nemo_manifest)
        if is_nemo_manifest(manifest) and not is_marked(beams):
            sources = [beams]
            options = replace(options, manifest=manifest)
    utterances = UtteranceSet(skip_bad, unbroken)
    transcripts: list[TranscriptFile] = []
    records = warn_of_costs(_records(sources, options, transcripts))
    records = merge_ranks(records) if options.kaldi_nbest else hint_at_ranks(records)
    utterances.add(track(_with_old_lm(records, old_lm) if old_lm else records, "reading utterances"))
    for transcript in transcripts:
        utterances.add_transcript(transcript)
    if utterances.skipped and utterances.typical is None:
        raise RescoreError(utterances.skipped[0]["error"])
    if not utterances.spool:
        raise bad_input(paths[0] if paths else "inputs", "no utterances", "give decoder output")
    utterances.warn_of_empty()
    return utterances
