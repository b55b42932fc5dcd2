// What is decided so far, with the steps to undo, and a copy in the browser that outlives a reload.

const places = facts.decisions; // a place is known by its number in this list
const decisions = places.map(place => place.decision); // "accept", "reject" or null
const steps = [];
const STORAGE_KEY = `rescore-review-${facts.key}`;
let isAtRisk = false; // whether closing the page would lose work

// What is left undecided stays as it was proposed.
function isMade(number) {
  const decision = decisions[number];
  return decision ? decision === "accept" : places[number].proposed === "change";
}

function isByRule(number) {
  return places[number].source === "rule";
}

// Whether it waits for a decision. The user's own rules need none.
function isOpen(number) {
  return !decisions[number] && !isByRule(number);
}

// A browser's storage may be full or switched off, and then it throws. That gives null here.
function attempt(action) {
  try {
    return action();
  } catch {
    return null;
  }
}

// The tab's history has a second copy, since Chromium now and then gives a reloaded file an empty storage.
function keep() {
  const text = JSON.stringify(decisions);
  attempt(() => history.replaceState({ [STORAGE_KEY]: text }, ""));
  isAtRisk = attempt(() => localStorage.setItem(STORAGE_KEY, text)) === null;
}

function kept() {
  const text = attempt(() => localStorage.getItem(STORAGE_KEY)) ?? history.state?.[STORAGE_KEY];
  const stored = attempt(() => JSON.parse(text));
  return stored?.length === places.length ? stored : decisions;
}

// Takes up what the browser has kept, and returns how many decisions that changes.
function restore() {
  const stored = kept();
  const changed = decisions.filter((decision, number) => decision !== stored[number]);
  Object.assign(decisions, stored);
  return changed.length;
}

// One step, in which each of the places gets `decisionFor(number)`.
function decide(numbers, decisionFor) {
  const changed = numbers.filter(number => decisions[number] !== decisionFor(number));
  if (changed.length === 0) {
    return;
  }
  steps.push(changed.map(number => [number, decisions[number]]));
  for (const number of changed) {
    decisions[number] = decisionFor(number);
  }
  keep();
}

// Returns the places of the step that it takes back.
function undoStep() {
  const step = steps.pop() ?? [];
  for (const [number, decision] of step) {
    decisions[number] = decision;
  }
  keep();
  return step.map(([number]) => number);
}
