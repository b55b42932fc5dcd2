// A row shows one place: its time, its sentence as it will be, and its buttons.

const rows = new Map(); // those on the page, by the number of the place
const SOURCES = { rule: "your rule", hotword: "your glossary", context: "your documents" };
const STATES = { accept: "Accepted", reject: "Rejected", change: "Changed", suggestion: "Suggested" };
const hasSeveralIds = Object.keys(facts.head.transcripts).length > 1;

function clock(time) {
  const seconds = Math.max(Math.floor(time), 0);
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  const padded = part => String(part % 60).padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(seconds)}`;
}

// With the term in bold, where the passage spells it so.
function passage(place) {
  const [before, ...rest] = place.passage.split(place.new);
  return words([before, ...rest.flatMap(after => [element("b", place.new), after])]);
}

// Where a place's term is from.
function origin(place) {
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
  const place = places[number];
  if (isMade(number)) {
    return [element("del", words(place.old)), " ", element("ins", words(place.new))];
  }
  const other = decisions[number] ? "del" : "span.offer";
  return [element("mark", words(place.old)), " ", element(other, words(place.new))];
}

function standing(piece) {
  if (typeof piece === "string") {
    return piece;
  }
  return isMade(piece) ? places[piece].new : places[piece].old;
}

function refreshRow(number) {
  const row = rows.get(number);
  if (!row) {
    return;
  }
  const state = decisions[number] ?? places[number].proposed;
  const pieces = facts.sentences[number].flatMap(piece => (piece === number ? readings(number) : standing(piece)));
  row.dataset.state = state;
  row.querySelector(".sentence").replaceChildren(...pieces);
  row.querySelector(".state").textContent = STATES[state];
  row.querySelector(".accept").setAttribute("aria-pressed", state === "accept");
  row.querySelector(".reject").setAttribute("aria-pressed", state === "reject");
  row.querySelector(".play")?.setAttribute("aria-pressed", playing === number);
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
  sentence.lang = facts.language;
  sentence.dir = direction(facts.sentences[number].filter(piece => typeof piece === "string").join("") || place.old);
  const choices = [
    button("accept", "Accept", () => toggle([number], "accept")),
    button("reject", "Reject", () => toggle([number], "reject")),
  ];
  choices.forEach(choice => choice.setAttribute("aria-describedby", sentence.id));
  const row = element(
    "li.row",
    time(number),
    element(
      "div.speech",
      sentence,
      hasSeveralIds && element("p.note", "In ", words(place.id)),
      !hasSameOrigin(place, places[first]) && element("p.note", origin(place)),
    ),
    element("span.verdict", element("span.state"), ` ${Math.round(100 * place.confidence)}% likely`),
    element("span.choices", choices),
  );
  row.tabIndex = -1;
  row.dataset.number = number;
  row.addEventListener("focusin", () => setCursor(number));
  rows.set(number, row);
  refreshRow(number);
  return row;
}
