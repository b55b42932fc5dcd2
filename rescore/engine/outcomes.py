"""The outcomes of a run, on disk. Their long parts are printed once, by the worker, and then passed on as text."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Callable

from rescore.base.spool import Spool

Outcome = dict[str, Any]  # a line of details.jsonl, and more; "hyps" is JSON already
as_json = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode


def _packed(outcome: Outcome) -> str:
    """JSON has no tabs, and nor has an id."""
    short = {key: value for key, value in outcome.items() if key not in ("words", "hyps")}
    return "\t".join([outcome["id"], as_json(short), as_json(outcome["words"]), outcome["hyps"]])


def snippet_lines(snippet: Mapping[str, Any], outcomes: Sequence[Outcome]) -> list[str]:
    """For `Outcomes.add`. A snippet's own line has no id."""
    return ["\t" + as_json(snippet), *map(_packed, outcomes)]


class Outcomes:
    def __init__(self) -> None:
        self._utterances = Spool()
        self._snippets = Spool()

    def add(self, answer: str, amend: Callable[[Outcome], None] | None = None) -> None:
        """`answer` is made of `snippet_lines`. `amend` gets to change each outcome, and each snippet's changes."""
        snippets = []
        for line in answer.split("\n"):
            name, _, text = line.partition("\t")
            if name:
                self._utterances[name] = line.encode()
            else:
                snippets.append(text)
            if amend and name:
                outcome = self[name]
                amend(outcome)
                self.put(outcome)
            elif amend:
                snippet = json.loads(text)
                for change in snippet["changes"]:
                    amend(change)
                snippets[-1] = as_json(snippet)
        self._snippets[str(len(self._snippets))] = "\n".join(snippets).encode()

    def put(self, outcome: Outcome) -> None:
        self._utterances[outcome["id"]] = _packed(outcome).encode()

    def brief(self, name: str) -> Outcome:
        """With its words left as JSON, like its hypotheses."""
        _, short, words, hypotheses = self._utterances[name].decode().split("\t")
        return {**json.loads(short), "words": words, "hyps": hypotheses}

    def __getitem__(self, name: str) -> Outcome:
        outcome = self.brief(name)
        return {**outcome, "words": json.loads(outcome["words"])}

    def snippets(self) -> Iterator[str]:
        """Each as JSON."""
        return (line for data in self._snippets.values() for line in data.decode().split("\n"))
