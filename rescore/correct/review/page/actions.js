// What the buttons and the keys do.

const everyNumber = places.map((place, number) => number);

function apply(numbers, decision) {
  decide(numbers, () => decision);
  refresh(numbers);
  closeNotice();
  announce(`${STATES[decision] ?? "Undecided"}: ${places[numbers[0]].new}, ${counted(numbers.length, "place")}`);
}

// For a button: a second press takes the decision back.
function toggle(numbers, decision) {
  const isSet = numbers.every(number => decisions[number] === decision);
  apply(numbers, isSet ? null : decision);
  if (!numbers.includes(cursor)) {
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

// For a key: decide, and go on.
function decideAtCursor(decision, isByKind) {
  apply(isByKind ? kindOf.get(cursor).numbers : [cursor], decision);
  const following = next(isByKind);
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
  decide(everyNumber, number => places[number].decision);
  refresh(everyNumber);
  notify("The page is as it was written. Undo brings your decisions back.");
}
