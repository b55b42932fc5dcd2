// The places, what is decided at each so far, and the steps to undo.

// A place is known by its number in these lists. They grow when the user marks a word or loads other decisions.
const places = [...facts.decisions];
const spans = places.map(spanOf);
const verdicts = places.map(verdictOf);
const steps = [];
const UNDECIDED = { decision: null, typed: null };
let listed = new Map(); // for each speech, the numbers of its places that count, in spoken order
let listedNumbers = new Set();

// `decision` is "accept", "reject" or null. `typed` has the user's words, if those are accepted and not the proposal.
function verdictOf(record) {
  return { decision: record?.decision ?? null, typed: record?.typed ?? null };
}

function isSameVerdict(verdict, other) {
  return verdict.decision === other.decision && verdict.typed === other.typed;
}

function everyNumber() {
  return [...places.keys()];
}

function decisionAt(number) {
  return verdicts[number].decision;
}

// What is left undecided stays as it was proposed.
function isMade(number) {
  return decisionAt(number) ? decisionAt(number) === "accept" : places[number].proposed === "change";
}

function newWords(number) {
  return verdicts[number].typed ?? places[number].new;
}

function standingWords(number) {
  return isMade(number) ? newWords(number) : places[number].old;
}

function isByRule(number) {
  return places[number].source === "rule";
}

function isMissed(number) {
  return places[number].proposed === "missed";
}

// Whether it waits for a decision. The user's own rules need none.
function isOpen(number) {
  return !decisionAt(number) && !isByRule(number);
}

// The verdict with which the page, and the transcript beside it, were written.
function writtenVerdict(number) {
  return verdictOf(facts.decisions[number]);
}

function isUnapplied(number) {
  return !isSameVerdict(verdicts[number], writtenVerdict(number));
}

// Those of the places that overlap a span. They must be of its speech, in spoken order, and apart from each other.
function overlapping(span, numbers = listed.get(span.speech) ?? []) {
  const first = firstIndex(numbers, number => spans[number].to > span.from);
  return numbers.slice(first, firstIndex(numbers, number => spans[number].from >= span.to));
}

function bySpeech(numbers) {
  const inOrder = [...numbers].sort((number, other) => spans[number].from - spans[other].from);
  return grouped(inOrder, number => spans[number].speech);
}

// Decided places never overlap, and all of them count. So does each of the page's proposals that none of them covers.
function updateListed() {
  const decided = everyNumber().filter(decisionAt);
  const covering = bySpeech(decided);
  const isFree = number => overlapping(spans[number], covering.get(spans[number].speech) ?? []).length === 0;
  const undecided = [...facts.decisions.keys()].filter(number => !isMissed(number) && isFree(number));
  listedNumbers = new Set([...decided, ...undecided]);
  listed = bySpeech(listedNumbers);
}

// `changes` are pairs of a place's number and its verdict. Returns the like pairs that would undo them.
function setVerdicts(changes) {
  const wanted = new Map(changes);
  for (const [number, verdict] of changes) {
    const covered = verdict.decision ? overlapping(spans[number]).filter(other => !wanted.has(other)) : [];
    covered.forEach(other => wanted.set(other, UNDECIDED));
  }
  const undoing = [];
  for (const [number, verdict] of wanted) {
    if (!isSameVerdict(verdict, verdicts[number])) {
      undoing.push([number, verdicts[number]]);
      verdicts[number] = verdict;
    }
  }
  updateListed();
  return undoing;
}

// One step. Returns the numbers of the places that it changes.
function decide(changes) {
  const undoing = setVerdicts(changes);
  const numbers = undoing.map(([number]) => number);
  if (numbers.length) {
    steps.push(undoing);
    keep(numbers);
  }
  return numbers;
}

// Returns the places of the step that it takes back.
function undoStep() {
  const numbers = setVerdicts(steps.pop() ?? []).map(([number]) => number);
  keep(numbers);
  return numbers;
}

// A place as the file of decisions has it.
function recordOf(number) {
  return { ...places[number], ...verdicts[number] };
}

updateListed();
