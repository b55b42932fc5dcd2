// Taking in decisions from elsewhere: from the browser's store, from a saved file, or from the editor.

const OPTIONAL_KEYS = { source: "review", passage: null, confidence: 1, start: null, within: null };
const numberByProposal = new Map(places.map((place, number) => [proposalKey(place), number]));

function proposalKey(record) {
  return JSON.stringify([record.id, record.at, record.old, record.new]);
}

function isWords(value) {
  return typeof value === "string" && value.trim() !== "" && !/[\0\r\n]/.test(value);
}

// Whether it is a decision as rescore/formats/decisions.py reads it, and its words are at its place.
function fits(record) {
  return (
    Number.isInteger(record?.at) &&
    [record.old, record.new, record.typed ?? record.new, record.source ?? record.new].every(isWords) &&
    ["change", "suggestion", "missed"].includes(record.proposed) &&
    ["accept", "reject", null].includes(record.decision ?? null) &&
    (!record.typed || record.decision === "accept") &&
    (record.proposed !== "missed" || record.decision !== "reject") &&
    [record.passage, record.within].every(text => typeof (text ?? "") === "string") &&
    [record.confidence, record.start].every(number => Number.isFinite(number ?? 0)) &&
    spanOf(record) !== null
  );
}

// The place that has the record's proposal. If there is none, it is added.
function placeFor(record) {
  const key = proposalKey(record);
  if (!numberByProposal.has(key)) {
    const place = { id: record.id, at: record.at, old: record.old, new: record.new, proposed: record.proposed };
    place.decision = null;
    for (const [name, fallback] of Object.entries(OPTIONAL_KEYS)) {
      place[name] = record[name] ?? fallback;
    }
    numberByProposal.set(key, places.length);
    places.push(place);
    spans.push(spanOf(place));
    verdicts.push(UNDECIDED);
  }
  return numberByProposal.get(key);
}

// A rule with other words than those that were rejected is the user's later word on the place.
function isOverruled(record) {
  const isNewRejection = record.decision === "reject" && !numberByProposal.has(proposalKey(record));
  return isNewRejection && overlapping(spanOf(record)).some(isByRule);
}

// The changes of verdict that these records make, as `setVerdicts` takes them. Of two that overlap, the first counts.
function changesFrom(records) {
  const takenBack = records.filter(record => !record.decision && numberByProposal.has(proposalKey(record)));
  const changes = new Map(takenBack.map(record => [placeFor(record), UNDECIDED]));
  const decided = records.filter(record => record.decision && !isOverruled(record));
  const wanted = new Map(decided.map(record => [placeFor(record), verdictOf(record)]));
  for (const numbers of bySpeech(wanted.keys()).values()) {
    let done = 0;
    for (const number of numbers) {
      if (spans[number].from >= done) {
        changes.set(number, wanted.get(number));
        done = spans[number].to;
      }
    }
  }
  return [...changes];
}
