"""The decisions that an output folder was written with. A later `correct` into it must not undo them unasked."""

from __future__ import annotations

import contextlib
import json
import re
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from pathlib import Path

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.base.progress import counted, log
from rescore.correct.review.checks import described
from rescore.correct.review.speech import checksum
from rescore.correct.rules import RULE
from rescore.formats.decisions import CONTENT, REJECT, Decision, Review, review_of
from rescore.output.folder import holds_review
from rescore.records.utterances import UtteranceSet

Decisions = Mapping[str, Sequence[Decision]]  # by id, in spoken order

_FACTS = re.compile(r'<script id="facts" type="application/json">([^<]*)</script>')  # they have < escaped
_NOT_AS_WE_WROTE_IT = (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError)


def earlier_review(out: Path) -> Review | None:
    """What was decided, as the folder's review page has it. None if there is no such page."""
    path = out / "report.html"
    with contextlib.suppress(*_NOT_AS_WE_WROTE_IT):
        script = _FACTS.search(path.read_text(encoding="utf-8"))
        facts = json.loads(script[1] if script else "")
        if facts["head"]["content"] == CONTENT:
            decided = [record for record in facts["decisions"] if record["decision"]]
            return review_of({**facts["head"], "decisions": decided}, path)
    return None


def check_unreviewed(out: Path) -> None:
    """For a folder without its page, whose decisions are therefore unknown."""
    if holds_review(out):
        problem = "this folder holds a reviewed result, and its report.html, which had the decisions, is gone"
        raise bad_input(out, problem, "give the saved decisions with --review, another --out, or --force to replace it")


def still_valid(earlier: Review, utterances: UtteranceSet, force: bool) -> Decisions:
    """The decisions on transcripts that the input has unchanged. Any others would be lost, which takes `force`."""
    out = Path(earlier.path).parent
    valid = {}
    for name, decisions in earlier.decisions.items():
        if name in utterances.ids and checksum(utterances, name) == earlier.transcripts[name]:
            valid[name] = decisions
            continue
        reason = "whose words are different now" if name in utterances.ids else "which the input lacks"
        loss = f"{counted(len(decisions), 'decision')} of yours on {excerpt(name, 80)}, {reason}"
        if not force:
            raise bad_input(out, f"this folder holds {loss}", "give another --out, or --force to drop the decisions")
        log.warning("%s: dropped %s", out, loss)
    return valid


def _is_same_proposal(one: Decision, other: Decision) -> bool:
    return (one.at, one.old, one.new) == (other.at, other.old, other.new)


def _carried_into(proposals: Sequence[Decision], decided: Sequence[Decision]) -> list[Decision]:
    """For one id. A decided place stays as it is, and any other proposal for its words gives way.

    The exception is a rule with other words than those that were rejected: it is the user's later word on the place.
    """
    starts = [proposal.at for proposal in proposals]
    ends = [proposal.edit.end for proposal in proposals]
    carried = []
    displaced: set[Decision] = set()
    for decision in decided:
        rivals = proposals[bisect_right(ends, decision.at) : bisect_left(starts, decision.edit.end)]
        rules = [rival for rival in rivals if rival.source == RULE and not _is_same_proposal(rival, decision)]
        if rules and decision.decision == REJECT:
            continue
        if rules and (rules[0].old, rules[0].new) != (decision.old, decision.edit.new):
            message = "in %s, your decision on %s stands, though a rule has %s; to change it, use report.html"
            log.warning(message, excerpt(decision.id, 80), described(decision), excerpt(rules[0].new))
        carried.append(decision)
        displaced.update(rivals)
    undecided = [proposal for proposal in proposals if proposal not in displaced]
    return sorted([*carried, *undecided], key=lambda decision: decision.at)


def carried_over(proposals: Decisions, decided: Decisions, page: PathLike) -> Decisions:
    """The new `proposals`, with what was `decided` on the `page`. In the browser, `page/merging.js` does the same."""
    merged = {name: _carried_into(proposals[name], decided.get(name, ())) for name in proposals}
    count = sum(bool(decision.decision) for decisions in merged.values() for decision in decisions)
    log.info("kept %s of yours from %s; to start afresh, give another --out", counted(count, "decision"), page)
    return merged


def warn_of_undone(decided: Decisions, review: Review, out: Path) -> None:
    """The file given to --review counts alone. If it lacks what was `decided` in `out`, it may be an older save."""
    given = {(name, place.at) for name, places in review.decisions.items() for place in places if place.decision}
    if undone := sum((name, place.at) not in given for name, places in decided.items() for place in places):
        message = "%s lacks %s that %s was written with; if that is a slip, give --review the newest saved file"
        log.warning(message, review.path, counted(undone, "decision"), out)
