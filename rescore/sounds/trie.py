"""The likeliest words and phrases that sound like each stretch of speech, among some 100,000.

An entry's score for a stretch is its log prior, less a multiple of the edit distance between their phones. The entries
stand in a trie by their phones. A beam search goes down it one phone at a time, with a row of the edit distances' table
for each hypothesis, as in Oflazer (1996). A branch is left as soon as its likeliest entry cannot reach a stretch's
least score, so a rare word must sound nearer than a common one.

A trie serves one snippet and most of it is never visited, so a node gets its children only when it is first entered.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.jit import inlined, unchecked, wide
from rescore.base.selection import kth_largest
from rescore.sounds.phones import costs

LONGEST = 32  # phones, of a stretch or an entry
# The rest were chosen on the development sets, for the fewest errors in the time.
NATS_A_PHONE = 3.0  # for a distance of one, which is about that of a wholly wrong phone
_FIRST_DISTANCE = 0.8  # an alignment with j heard phones may have this distance, plus j times the next
_DISTANCE_A_PHONE = 0.3
_MOST_DISTANCE = 3.0
_BEAM = 100  # hypotheses. They compete by merit: a score in which the prior counts only by the next share.
_PRIOR_SHARE = 0.55  # since the likeliest entry under a node is often too short to be the one that matches
_MERIT_STEP = 1.5  # nats by which the least merit in a full beam may fall from one phone to the next
_PHONES = 256
_FAR = np.float32(1e6)
_EXACT_LIMITS = _FIRST_DISTANCE + _DISTANCE_A_PHONE * np.arange(LONGEST + 1)
# In the distances' own type, which is quicker. They are rounded down, so that each comparison stays exact.
_LIMITS = _EXACT_LIMITS.astype(np.float32)
_LIMITS = np.where(_LIMITS > _EXACT_LIMITS, np.nextafter(_LIMITS, np.float32(0)), _LIMITS)

_NODE = np.dtype(
    [
        ("prior", np.float32),  # the largest of its entries'
        ("phone", np.int32),
        ("first", np.int32),  # its entries are order[first:end], and those up to `ended` have no more phones
        ("ended", np.int32),
        ("end", np.int32),
        ("first_child", np.int32),  # -1 until it has been entered
        ("end_child", np.int32),
    ]
)


_HYPOTHESIS = np.dtype(
    [
        ("node", np.int32),
        ("lowest", np.int32),  # `distances` holds only from this number of heard phones to the `highest`
        ("highest", np.int32),
        ("least", np.float32),
        ("distances", np.float32, LONGEST + 1),  # from the node's phones to the first j heard ones
    ]
)


class Sounds(NamedTuple):
    """Sound k is phones[starts[k]:ends[k]]. They may overlap, as the phrases of one text do."""

    phones: np.ndarray  # uint8
    starts: np.ndarray  # int64
    ends: np.ndarray


class Neighbours(NamedTuple):
    """All have shape (stretches, count), the best first."""

    entries: np.ndarray  # -1 where there are no more
    scores: np.ndarray
    distances: np.ndarray


class _Trie(NamedTuple):
    entries: Sounds
    priors: np.ndarray
    nodes: np.ndarray  # of _NODE; node 0 is the root
    used: np.ndarray  # one number: how many nodes there are
    order: np.ndarray  # the entries, sorted as far as the nodes go
    unsorted: np.ndarray  # scratch, of shape (2, entries): an entry, and its next phone
    by_phone: np.ndarray  # scratch: zeros


class _Heard(NamedTuple):
    """The costs for one stretch. Column j is for its phone number j, counted from 1."""

    length: np.uint64
    substitutions: np.ndarray  # shape (phones, LONGEST + 1): for an entry's phone. Column 0 is for its loss.
    insertions: np.ndarray  # of a heard phone that the entry lacks


class _Beam(NamedTuple):
    hypotheses: np.ndarray  # of _HYPOTHESIS
    candidates: np.ndarray  # those for the next depth
    merits: np.ndarray  # by candidate


@inlined
def _make_children(trie: _Trie, number: int, depth: int) -> None:
    """Sort a node's entries by their next phone, which is 0 for those that have ended."""
    node = trie.nodes[number]
    highest = 0
    for row in range(node["first"], node["end"]):
        entry = trie.order[row]
        at = trie.entries.starts[entry] + depth
        phone = wide(trie.entries.phones[at]) if at < trie.entries.ends[entry] else 0
        trie.unsorted[0, row] = entry
        trie.unsorted[1, row] = phone
        trie.by_phone[phone] += 1
        highest = max(highest, phone)
    node["ended"] = node["first"] + trie.by_phone[0]
    node["first_child"] = trie.used[0]
    row = wide(node["ended"])
    for phone in range(1, highest + 1):
        if trie.by_phone[phone]:
            child = trie.nodes[trie.used[0]]
            child["prior"] = -np.inf
            child["phone"] = phone
            child["first"] = row
            child["end"] = row
            child["first_child"] = -1
            row += trie.by_phone[phone]
            trie.by_phone[phone] = trie.used[0]  # from here on it names the child
            trie.used[0] += 1
    node["end_child"] = trie.used[0]
    ended = wide(node["first"])
    for row in range(node["first"], node["end"]):
        entry = trie.unsorted[0, row]
        if trie.unsorted[1, row]:
            child = trie.nodes[trie.by_phone[trie.unsorted[1, row]]]
            trie.order[child["end"]] = entry
            child["end"] += 1
            child["prior"] = max(child["prior"], trie.priors[entry])
        else:
            trie.order[ended] = entry
            ended += 1
    for phone in range(highest + 1):
        trie.by_phone[phone] = 0


@inlined
def _insert(found: Neighbours, stretch: int, entry: int, score: float, distance: float) -> None:
    rank = found.entries.shape[1] - 1
    while rank and found.scores[stretch, rank - 1] < score:
        found.entries[stretch, rank] = found.entries[stretch, rank - 1]
        found.scores[stretch, rank] = found.scores[stretch, rank - 1]
        found.distances[stretch, rank] = found.distances[stretch, rank - 1]
        rank -= 1
    found.entries[stretch, rank] = entry
    found.scores[stretch, rank] = score
    found.distances[stretch, rank] = distance


@inlined
def _set_floors(floors: np.ndarray, stretches: Sounds, first: int, end: int, found: Neighbours) -> None:
    """floors[j] is the least score with which an entry can still join a stretch of j phones or more."""
    floor = _FAR
    stretch = end - 1
    for length in range(stretches.ends[stretch] - stretches.starts[first], -1, -1):
        while stretch >= first and stretches.ends[stretch] - stretches.starts[first] >= length:
            floor = min(floor, found.scores[stretch, -1])
            stretch -= 1
        floors[length] = floor


@inlined
def _extend(parent: np.void, child: np.void, costs: np.ndarray, heard: _Heard, most: np.float32) -> bool:
    """Fill in a child's distances from its parent's. Returns whether any is within `most` and the limits.

    `costs` is the row of `heard.substitutions` for the child's phone.
    """
    lowest = np.uint64(parent["lowest"])
    highest = np.uint64(parent["highest"])
    least = _FAR
    diagonal = _FAR
    left = _FAR
    first_within = np.uint64(LONGEST + 1)
    last_within = np.uint64(0)
    j = lowest
    # No branch here depends on a distance, since it would often be mispredicted.
    while j <= highest:
        above = parent["distances"][j]
        left = min(above + costs[0], diagonal + costs[j], left + heard.insertions[j])
        is_within = left <= min(most, _LIMITS[j])
        first_within = min(first_within, j if is_within else first_within)
        last_within = j if is_within else last_within
        least = min(least, left if is_within else _FAR)
        child["distances"][j] = left
        diagonal = above
        j += np.uint64(1)
    while j <= heard.length:
        left = min(diagonal + costs[j], left + heard.insertions[j])
        if left > min(most, _LIMITS[j]):
            break
        first_within = min(first_within, j)
        last_within = j
        least = min(least, left)
        child["distances"][j] = left
        diagonal = _FAR
        j += np.uint64(1)
    child["lowest"] = first_within
    child["highest"] = last_within
    child["least"] = least
    return bool(least < _FAR)


@inlined
def _extend_all(trie: _Trie, beam: _Beam, live: int, heard: _Heard, floors: np.ndarray, least_merit: float) -> int:
    """Make the candidates for the next depth from the `live` hypotheses, and return their count."""
    count = np.uint64(0)
    for parent in beam.hypotheses[:live]:
        floor = floors[parent["lowest"]]
        node = trie.nodes[parent["node"]]
        for number in range(np.uint64(node["first_child"]), np.uint64(node["end_child"])):
            prior = trie.nodes[number]["prior"]
            to_spare = min(_PRIOR_SHARE * prior - least_merit, prior - floor)
            most = np.float32(min(to_spare / NATS_A_PHONE, _MOST_DISTANCE))
            if most >= parent["least"]:
                child = beam.candidates[count]
                costs = heard.substitutions[np.uint64(trie.nodes[number]["phone"])]
                is_near = _extend(parent, child, costs, heard, most)
                child["node"] = number
                beam.merits[count] = _PRIOR_SHARE * prior - NATS_A_PHONE * child["least"]
                count += np.uint64(is_near)
    return wide(count)


@inlined
def _collect(trie: _Trie, hypothesis: np.void, stretches: Sounds, first: int, end: int, found: Neighbours) -> None:
    """Offer the entries that end at a hypothesis's node to the stretches first:end."""
    node = trie.nodes[hypothesis["node"]]
    for entry in trie.order[node["first"] : node["ended"]]:
        for stretch in range(first, end):
            length = stretches.ends[stretch] - stretches.starts[stretch]
            if hypothesis["lowest"] <= length <= hypothesis["highest"]:
                distance = hypothesis["distances"][length]
                score = trie.priors[entry] - NATS_A_PHONE * distance
                if score > found.scores[stretch, -1]:
                    _insert(found, stretch, wide(entry), score, distance)


@unchecked
def _search(trie: _Trie, beam: _Beam, stretches: Sounds, cost: np.ndarray, found: Neighbours) -> None:
    """Fill in `found`, whose scores start as each stretch's least. Stretches with one start are searched together."""
    floors = np.empty(LONGEST + 1, np.float32)
    width = len(beam.hypotheses)
    phone_count = 1
    for phone in trie.entries.phones:
        phone_count = max(phone_count, phone + 1)
    substitutions = np.empty((phone_count, LONGEST + 1), np.float32)
    for phone in range(phone_count):
        substitutions[phone, 0] = cost[phone, 0]
    _make_children(trie, wide(0), wide(0))
    end = 0
    while end < len(stretches.starts):
        first = end
        while end < len(stretches.starts) and stretches.starts[end] == stretches.starts[first]:
            end += 1
        phones = stretches.phones[stretches.starts[first] : stretches.ends[end - 1]]
        for phone in range(phone_count):
            for j in range(len(phones)):
                substitutions[phone, j + 1] = cost[phone, phones[j]]
        heard = _Heard(np.uint64(len(phones)), substitutions, substitutions[0])
        root = beam.hypotheses[0]
        root["node"] = 0
        root["lowest"] = 0
        root["highest"] = len(phones)
        root["least"] = 0.0
        root["distances"][0] = 0.0
        for j in range(len(phones)):
            root["distances"][j + 1] = root["distances"][j] + heard.insertions[j + 1]
        live = 1
        depth = 0
        least_merit = -np.inf
        while live:
            depth += 1
            _set_floors(floors, stretches, first, end, found)
            least_merit = least_merit - _MERIT_STEP if live == width else -np.inf
            count = _extend_all(trie, beam, live, heard, floors, least_merit)
            if count >= width:
                least_merit = kth_largest(beam.merits[:count], width)
            room_for_ties = width  # what the better candidates leave to those with just the least merit
            for merit in beam.merits[:count]:
                room_for_ties -= merit > least_merit
            live = 0
            for number in range(count):
                is_tied = beam.merits[number] == least_merit
                if beam.merits[number] > least_merit or (is_tied and room_for_ties > 0):
                    room_for_ties -= is_tied
                    beam.hypotheses[live] = beam.candidates[number]
                    hypothesis = beam.hypotheses[live]
                    live += 1
                    if trie.nodes[hypothesis["node"]]["first_child"] < 0:
                        _make_children(trie, wide(hypothesis["node"]), depth)
                    _collect(trie, hypothesis, stretches, first, end, found)


def nearest(entries: Sounds, priors: np.ndarray, stretches: Sounds, least_scores: np.ndarray, count: int) -> Neighbours:
    """The best entries for each stretch, by prior - NATS_A_PHONE * distance.

    Args:
        entries: The words and phrases. One with more than LONGEST phones is passed over.
        priors: The log probability of each.
        stretches: Sorted by start and then by end. None has more than LONGEST phones.
        least_scores: For each stretch, the score that an entry must exceed.
        count: The most entries for a stretch.
    """
    assert np.all(stretches.ends - stretches.starts <= LONGEST)  # the kernel does not check
    lengths = entries.ends - entries.starts
    order = np.flatnonzero(lengths <= LONGEST).astype(np.int32)
    nodes = np.empty(lengths[order].sum() + 1, _NODE)
    nodes[0] = 0.0, 0, 0, 0, len(order), -1, -1
    scratch = np.empty((2, len(order)), np.int32), np.zeros(_PHONES, np.int32)
    trie = _Trie(entries, priors.astype(np.float32), nodes, np.ones(1, np.int64), order, *scratch)
    room = _BEAM * _PHONES
    beam = _Beam(np.empty(_BEAM, _HYPOTHESIS), np.empty(room, _HYPOTHESIS), np.empty(room, np.float32))
    shape = len(least_scores), count
    scores = np.repeat(least_scores.astype(np.float32), count).reshape(shape)
    found = Neighbours(np.full(shape, -1, np.int32), scores, np.zeros(shape, np.float32))
    _search(trie, beam, stretches, costs(), found)
    return found
