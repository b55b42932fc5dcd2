// What the buttons and the keys do.

// A word that the user has marked has no proposal to reject, so rejecting it removes the mark.
function verdictFor(number, decision) {
  if (decision === "accept") {
    return { decision, typed: verdicts[number].typed };
  }
  return isMissed(number) ? UNDECIDED : { decision, typed: null };
}

function apply(numbers, decision) {
  refresh(decide(numbers.map(number => [number, verdictFor(number, decision)])));
  closeNotice();
  announce(`${STATES[decision] ?? "Undecided"}: ${newWords(numbers[0])}, ${counted(numbers.length, "place")}`);
}

// For a button: a later press takes the decision back.
function toggle(numbers, decision) {
  const isSet = numbers.every(number => decisionAt(number) === decision);
  apply(numbers, isSet ? null : decision);
  if (!numbers.includes(cursor) && kindOf.has(numbers[0])) {
    setCursor(numbers[0]);
  }
}

// The place after the cursor, or the first of the next kind. At the end of the list there is none.
function next(isByKind) {
  const last = isByKind ? kindOf.get(cursor).numbers.at(-1) : cursor;
  return order[order.indexOf(last) + 1];
}

function previous(isByKind) {
  const first = isByKind ? kindOf.get(cursor).numbers[0] : cursor;
  const number = order[order.indexOf(first) - 1];
  return isByKind ? kindOf.get(number)?.numbers[0] : number;
}

function atCursor(isByKind) {
  return isByKind ? kindOf.get(cursor).numbers : [cursor];
}

function edit(numbers) {
  openEditor(numbers.map(number => spans[number]));
}

// For a key: decide, and go on.
function decideAtCursor(decision, isByKind) {
  const following = next(isByKind);
  apply(atCursor(isByKind), decision);
  moveTo(following ?? cursor);
  if (following === undefined) {
    notify("That was the last one. Press S to save your decisions.");
  }
}

function undo() {
  const numbers = undoStep();
  refresh(numbers);
  closeNotice();
  moveTo(numbers[0]);
  announce(`Undone: ${counted(numbers.length, "decision")}`);
}

// Back to what the page was written with. It is a step like any other, so it can be undone.
function discard() {
  refresh(decide(everyNumber().map(number => [number, writtenVerdict(number)])));
  notify("The page is as it was written. Undo brings your decisions back.");
}
