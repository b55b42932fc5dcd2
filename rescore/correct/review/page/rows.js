// A row shows one place: its time, its sentence as it will be, and its buttons.

const rows = new Map(); // those on the page, by the number of the place
const SOURCES = { rule: "your rule", hotword: "your glossary", context: "your documents" };
const STATES = { accept: "Accepted", reject: "Rejected", typed: "Typed", change: "Changed", suggestion: "Suggested" };
const hasSeveralIds = speeches.size > 1;

function clock(time) {
  const seconds = Math.max(Math.floor(time), 0);
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  const padded = part => String(part % 60).padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(seconds)}`;
}

// The id, if there are several, and the time, if it is known.
function whereabouts(speech, start) {
  return [hasSeveralIds && speech.id, start !== null && clock(start)].filter(Boolean).join(" ");
}

// With the term in bold, where the passage spells it so.
function passage(place) {
  const [before, ...rest] = place.passage.split(place.new);
  return words([before, ...rest.flatMap(after => [element("b", place.new), after])]);
}

// Where a place's term is from.
function origin(place) {
  if (place.proposed === "missed") {
    return ["Marked by you"];
  }
  const isOwnList = place.source === "rule" || place.source === "hotword";
  if (place.passage && !isOwnList) {
    return ["From ", passage(place)];
  }
  return [`From ${SOURCES[place.source] ?? "your documents or glossary"}`];
}

function hasSameOrigin(place, other) {
  return place.source === other.source && place.passage === other.passage;
}

// Both readings. The one that will stand is marked, and the other is struck out or, while it is on offer, outlined.
function readings(number) {
  const kinds = isMade(number) ? ["del", "ins"] : ["mark", decisionAt(number) ? "del" : "span.offer"];
  const [heard, meant] = [places[number].old, newWords(number)].map((text, side) => {
    const node = shown(spans[number], `${kinds[side]}.reading`, words(text));
    node.title = "Click to type other words";
    node.addEventListener("click", () => getSelection().isCollapsed && edit([number]));
    return node;
  });
  return [heard, " ", meant];
}

function stateOf(number) {
  return verdicts[number].typed || isMissed(number) ? "typed" : (decisionAt(number) ?? places[number].proposed);
}

function refreshRow(number) {
  const row = rows.get(number);
  if (!row) {
    return;
  }
  const state = stateOf(number);
  row.dataset.state = state;
  fillSentence(row.querySelector(".sentence"), spans[number], readings(number));
  row.querySelector(".state").textContent = STATES[state];
  row.querySelector(".likelihood").hidden = state === "typed"; // it is that of the proposal
  refreshChoices(row, [number]);
  row.querySelector(".play")?.setAttribute("aria-pressed", playing === number);
}

// The buttons for one place, or for all of a kind.
function makeChoices(numbers) {
  const all = numbers.length > 1 ? ` all ${numbers.length}` : "";
  const editing = button("edit", `Edit${all}`, () => edit(numbers));
  if (numbers.every(isMissed)) {
    return element("span.choices", editing, button("remove", `Remove${all}`, () => apply(numbers, null)));
  }
  const accepting = button("accept", `Accept${all}`, () => toggle(numbers, "accept"));
  const rejecting = button("reject", `Reject${all}`, () => toggle(numbers, "reject"));
  return element("span.choices", accepting, rejecting, editing);
}

function refreshChoices(parent, numbers) {
  for (const decision of ["accept", "reject"]) {
    const isPressed = numbers.every(number => decisionAt(number) === decision);
    parent.querySelector(`.${decision}`)?.setAttribute("aria-pressed", isPressed);
  }
}

function time(number) {
  const start = places[number].start;
  if (!facts.clips[number]) {
    return element("span.time", start !== null && clock(start));
  }
  const play = button("time.play", clock(start), () => togglePlaying(number));
  play.setAttribute("aria-label", `Play ${clock(start)}`);
  return play;
}

// `first` is the first place of its kind, whose origin is shown for them all.
function makeRow(number, first) {
  const place = places[number];
  const sentence = element("p.sentence");
  sentence.id = `sentence-${number}`;
  const buttons = makeChoices([number]);
  buttons.childNodes.forEach(choice => choice.setAttribute("aria-describedby", sentence.id));
  const likelihood = element("span.likelihood", ` ${Math.round(100 * place.confidence)}% likely`);
  const row = element(
    "li.row",
    time(number),
    element(
      "div.speech",
      sentence,
      hasSeveralIds && element("p.note", "In ", words(place.id)),
      !hasSameOrigin(place, places[first]) && element("p.note", origin(place)),
    ),
    element("span.verdict", element("span.state"), likelihood),
    buttons,
  );
  row.tabIndex = -1;
  row.dataset.number = number;
  row.addEventListener("focusin", () => setCursor(number));
  rows.set(number, row);
  refreshRow(number);
  return row;
}
