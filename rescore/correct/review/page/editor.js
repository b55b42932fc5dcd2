// The dialog in which the user types the right words, for one place or for all that have the same heard words.

const MOST_CHOICES_SHOWN = 50; // "All" covers the others too

let choices = []; // each is a span with the heard words, and whether it is ticked
let editedSpan = null; // the one whose sentence the user was looking at

function isSameSpan(span, other) {
  return contains(span, other) && contains(other, span);
}

// The listed place that has just this span, if there is one.
function placeAt(span) {
  return overlapping(span).find(number => isSameSpan(spans[number], span));
}

// Replacing `event` everywhere must not break up `event bridge`, if that is being replaced.
function cutsIntoChange(span) {
  return overlapping(span).some(number => isMade(number) && !contains(span, spans[number]));
}

function refreshEditor() {
  const ticked = choices.filter(choice => choice.isTicked).length;
  byId("every-place").checked = ticked === choices.length;
  byId("every-place").indeterminate = ticked > 0 && ticked < choices.length;
  byId("replace").disabled = ticked === 0;
  byId("replace").textContent = ticked > 1 ? `Replace in ${ticked} places` : "Replace";
}

function drawChoice(choice) {
  const box = checkbox(choice.isTicked, isTicked => {
    choice.isTicked = isTicked;
    refreshEditor();
  });
  const number = placeAt(choice.span);
  const isChanged = number !== undefined && isMade(number);
  const sentence = element("span");
  fillSentence(sentence, choice.span, [element("mark", words(textOf(choice.span)))]);
  const start = places[number]?.start ?? paragraphOf(choice.span).start;
  const notes = [whereabouts(choice.span.speech, start), isChanged && [" (now ", words(newWords(number)), ")"]];
  return element("li", element("label", box, element("span", sentence, " ", element("span.note", ...notes))));
}

function drawChoices() {
  const unshown = choices.length - MOST_CHOICES_SHOWN;
  byId("editor-places").replaceChildren(...choices.slice(0, MOST_CHOICES_SHOWN).map(drawChoice));
  if (unshown > 0) {
    byId("editor-places").append(element("li.note", `And ${counted(unshown, "more place")}.`));
  }
  byId("every-place-label").hidden = choices.length < 2;
  byId("every-place-text").textContent = `All ${choices.length} places with these words`;
  byId("not-heard").hidden = choices.length > 0 || byId("heard").value.trim() === "";
  refreshEditor();
}

// Offers every place with the heard words. The `given` spans come first and are ticked; without any, all are.
function offerPlaces(given) {
  const isOther = span => !given.some(other => overlaps(span, other)) && !cutsIntoChange(span);
  const others = occurrences(byId("heard").value).filter(isOther);
  choices = [
    ...given.map(span => ({ span, isTicked: true })),
    ...others.map(span => ({ span, isTicked: given.length === 0 })),
  ];
  drawChoices();
}

// The user has changed the heard words, perhaps to take in a neighbour. The choice stays with the same sentence.
function onHeardChanged() {
  const isEdited = span => editedSpan !== null && overlaps(span, editedSpan);
  offerPlaces(occurrences(byId("heard").value).filter(isEdited));
}

function tickAll() {
  choices.forEach(choice => (choice.isTicked = byId("every-place").checked));
  drawChoices();
}

// For these spans; or, if there are none, for words that the user will name.
function openEditor(given) {
  editedSpan = given[0] ?? null;
  const number = editedSpan ? placeAt(editedSpan) : undefined;
  byId("heard").value = editedSpan ? textOf(editedSpan) : byId("search").value.trim();
  byId("meant").value = number === undefined ? byId("heard").value : newWords(number);
  offerPlaces(given);
  closeNotice();
  byId("editor").showModal();
  const field = byId(editedSpan ? "meant" : "heard");
  field.focus();
  field.select();
}

// Words in small letters get a capital where they start another sentence than the one that they were typed for.
function inCaseOf(span, typed) {
  const [first, ...rest] = typed;
  const needsCapital = span !== editedSpan && startsSentence(span) && /^\p{Lu}/u.test(textOf(span));
  return needsCapital && typed === typed.toLowerCase() ? first.toUpperCase() + rest.join("") : typed;
}

// The changes of verdict that make a span read as `typed`.
function changesToward(span, typed) {
  const old = textOf(span);
  const number = placeAt(span);
  if (typed === old) {
    const isWithin = other => contains(span, spans[other]);
    return overlapping(span).filter(isWithin).map(other => [other, verdictFor(other, "reject")]);
  }
  if (number !== undefined && !isMissed(number)) {
    return [[number, { decision: "accept", typed: typed === places[number].new ? null : typed }]];
  }
  const start = places[number]?.start ?? paragraphOf(span).start;
  const missed = placeFor({ id: span.speech.id, at: positionOf(span), old, new: typed, proposed: "missed", start });
  return [[missed, { decision: "accept", typed: null }]];
}

function onReplace(event) {
  event.preventDefault();
  const typed = byId("meant").value.replace(/[\s\p{Cc}]+/gu, " ").trim();
  const ticked = choices.filter(choice => choice.isTicked).map(choice => choice.span);
  if (typed === "") {
    byId("meant").value = "";
    byId("meant").reportValidity();
    return;
  }
  byId("editor").close();
  getSelection().removeAllRanges();
  const numbers = decide(ticked.flatMap(span => changesToward(span, inCaseOf(span, typed))));
  refresh(numbers);
  if (numbers.length) {
    notify("“", words(typed), `” is now in ${counted(ticked.length, "place")}. Undo takes it back.`);
  }
}

function markMissedWord() {
  const span = selectedSpan();
  openEditor(span ? [span] : []);
}
