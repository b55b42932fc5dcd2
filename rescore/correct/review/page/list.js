// The list of terms, their kinds and their rows. It is drawn a part at a time, so that thousands stay quick.

const TERMS_AT_ONCE = 40; // a few screens
const FIRST_ROWS = 3; // of a kind: enough to judge it as a whole
const MORE_ROWS = 50; // a screen or two
const HEADINGS = {
  change: "Changed, the least sure first",
  suggestion: "Only suggested, the likeliest first",
  rule: "Changed by your rules, with no need to decide",
  added: "Marked by you, or decided on another page",
};

let terms = []; // those that pass the filter, each a list of kinds
let order = []; // the numbers of their places, from the top down
let kindOf = new Map(); // by the number of a place
let drawnNumbers = new Set(); // the places that counted when the list was drawn
let drawnTerms = 0;
let lastHeading = null;
let cursor = null; // the number of the place that the keys act on

function wantedText() {
  return keyOf(byId("search").value.trim());
}

// In a span's id, or in its words as they were heard or as they will be.
function hasText(span, wanted) {
  return [span.speech.id, textOf(span), standingString(span)].some(text => keyOf(text).includes(wanted));
}

function passesFilter(number, wanted, show) {
  const isShown = ["all", places[number].proposed, isOpen(number) ? "undecided" : decisionAt(number)].includes(show);
  const hasWanted = () => keyOf(places[number].new).includes(wanted) || hasText(sentenceAround(spans[number]), wanted);
  return listedNumbers.has(number) && isShown && (wanted === "" || hasWanted());
}

function drawRows(kind, count) {
  const numbers = kind.numbers.slice(kind.drawn, kind.drawn + count);
  kind.list.append(...numbers.map(number => makeRow(number, kind.numbers[0])));
  kind.drawn += numbers.length;
  const left = kind.numbers.length - kind.drawn;
  kind.more.hidden = left === 0;
  kind.more.textContent = left > MORE_ROWS ? `Show ${MORE_ROWS} more of ${left}` : `Show ${left} more`;
}

function drawKind(kind) {
  const count = kind.numbers.length;
  const first = places[kind.numbers[0]];
  kind.list = element("ul");
  kind.more = button("more-rows", "", () => moveTo(kind.numbers[kind.drawn]));
  drawRows(kind, FIRST_ROWS);
  const about = element("p.note", "Heard as ", element("b", words(first.old)), " · ", origin(first));
  kind.head = element("div.kind-head", about, count > 1 && makeChoices(kind.numbers));
  refreshChoices(kind.head, kind.numbers);
  const node = element("div.kind", kind.head, kind.list, kind.more);
  node.setAttribute("role", "group");
  node.setAttribute("aria-label", `${first.old} to ${first.new}`);
  return node;
}

function drawTerms() {
  for (const term of terms.slice(drawnTerms, drawnTerms + TERMS_AT_ONCE)) {
    const heading = HEADINGS[term.heading];
    if (heading !== lastHeading) {
      byId("list").append(element("h2", heading));
      lastHeading = heading;
    }
    const name = element("h3", words(places[term.kinds[0].numbers[0]].new));
    byId("list").append(element("section.term", name, element("div", term.kinds.map(drawKind))));
    drawnTerms += 1;
  }
  byId("more").hidden = drawnTerms === terms.length;
}

function isAdded(number) {
  return number >= facts.decisions.length || isMissed(number);
}

// The key in HEADINGS for a place. All those of a term have the same.
function headingOf(number) {
  if (isAdded(number)) {
    return "added";
  }
  return isByRule(number) ? "rule" : places[number].proposed;
}

// The proposals in the order of rescore/correct/review/order.py, and then the other places.
function everyTerm() {
  const proposed = facts.terms.filter(term => !isAdded(term[0][0]));
  const added = grouped(everyNumber().filter(isAdded), number => keyOf(places[number].new));
  const kindsOf = numbers => [...grouped(numbers, number => keyOf(places[number].old)).values()];
  return [...proposed, ...Array.from(added.values(), kindsOf)];
}

// Draws the list anew, with the places that pass the filter now.
function drawList() {
  const wanted = wantedText();
  const show = byId("show").value;
  terms = [];
  for (const term of everyTerm()) {
    const passing = term.map(numbers => numbers.filter(number => passesFilter(number, wanted, show)));
    const kinds = passing.filter(numbers => numbers.length).map(numbers => ({ numbers, drawn: 0 }));
    if (kinds.length) {
      terms.push({ kinds, heading: headingOf(term[0][0]) });
    }
  }
  const kinds = terms.flatMap(term => term.kinds);
  order = kinds.flatMap(kind => kind.numbers);
  kindOf = new Map(kinds.flatMap(kind => kind.numbers.map(number => [number, kind])));
  rows.clear();
  drawnNumbers = listedNumbers;
  drawnTerms = 0;
  lastHeading = null;
  byId("list").replaceChildren();
  byId("empty").hidden = listedNumbers.size > 0;
  byId("no-match").hidden = order.length > 0 || listedNumbers.size === 0;
  drawTerms();
  setCursor(order[0] ?? null);
}

function setCursor(number) {
  rows.get(cursor)?.removeAttribute("aria-current");
  cursor = number;
  rows.get(cursor)?.setAttribute("aria-current", "true");
}

// Draws as much as it takes to show a place.
function drawUpTo(number) {
  const kind = kindOf.get(number);
  while (!kind.list) {
    drawTerms();
  }
  while (!rows.has(number)) {
    drawRows(kind, MORE_ROWS);
  }
}

function moveTo(number) {
  if (kindOf.has(number)) {
    drawUpTo(number);
    setCursor(number);
    rows.get(number).focus({ preventScroll: true });
    rows.get(number).scrollIntoView({ block: "nearest" });
  }
}

// After places have come or gone. What the user is looking at, be it the list or the transcript, stays where it is.
function redrawList() {
  const transcriptTop = () => byId("transcript").getBoundingClientRect().top;
  const before = { cursor, drawn: [...rows.keys()], scrollY, transcriptTop: transcriptTop() };
  drawList();
  before.drawn.filter(number => kindOf.has(number)).forEach(drawUpTo);
  if (kindOf.has(before.cursor)) {
    setCursor(before.cursor);
  }
  const isInTranscript = byId("transcript").open && before.transcriptTop < innerHeight / 2;
  scrollTo(scrollX, isInTranscript ? scrollY + transcriptTop() - before.transcriptTop : before.scrollY);
}

// After the decisions at these places have changed. Their neighbours' sentences show them too.
function refresh(numbers) {
  if (drawnNumbers.size !== listedNumbers.size || [...listedNumbers].some(number => !drawnNumbers.has(number))) {
    redrawList();
  }
  const neighbours = span => overlapping({ ...span, from: span.from - REACH, to: span.to + REACH });
  new Set(numbers.flatMap(number => neighbours(spans[number]))).forEach(refreshRow);
  new Set(numbers.map(number => paragraphOf(spans[number]))).forEach(refreshParagraph);
  for (const kind of new Set(numbers.map(number => kindOf.get(number)))) {
    if (kind?.head) {
      refreshChoices(kind.head, kind.numbers);
    }
  }
  refreshCounts();
}
