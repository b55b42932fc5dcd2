// The list of terms, their kinds and their rows. It is drawn a part at a time, so that thousands stay quick.

const TERMS_AT_ONCE = 40; // a few screens
const FIRST_ROWS = 3; // of a kind: enough to judge it as a whole
const MORE_ROWS = 50; // a screen or two
const HEADINGS = {
  change: "Changed, the least sure first",
  suggestion: "Only suggested, the likeliest first",
  rule: "Changed by your rules, with no need to decide",
};

let terms = []; // those that pass the filter, each a list of kinds
let order = []; // the numbers of their places, from the top down
let kindOf = new Map(); // by the number of a place
let drawnTerms = 0;
let lastHeading = null;
let cursor = null; // the number of the place that the keys act on

function passesFilter(number, wanted, show) {
  const place = places[number];
  const isShown = ["all", place.proposed, isOpen(number) ? "undecided" : decisions[number]].includes(show);
  return isShown && [place.old, place.new, place.id].some(text => text.toLowerCase().includes(wanted));
}

function drawRows(kind, count) {
  const numbers = kind.numbers.slice(kind.drawn, kind.drawn + count);
  kind.list.append(...numbers.map(number => makeRow(number, kind.numbers[0])));
  kind.drawn += numbers.length;
  const left = kind.numbers.length - kind.drawn;
  kind.more.hidden = left === 0;
  kind.more.textContent = left > MORE_ROWS ? `Show ${MORE_ROWS} more of ${left}` : `Show ${left} more`;
}

function refreshKind(kind) {
  for (const [decision, choice] of Object.entries(kind.choices)) {
    choice.setAttribute("aria-pressed", kind.numbers.every(number => decisions[number] === decision));
  }
}

function drawKind(kind) {
  const count = kind.numbers.length;
  const first = places[kind.numbers[0]];
  kind.list = element("ul");
  kind.more = button("more-rows", "", () => moveTo(kind.numbers[kind.drawn]));
  kind.choices = {
    accept: button("accept", `Accept all ${count}`, () => toggle(kind.numbers, "accept")),
    reject: button("reject", `Reject all ${count}`, () => toggle(kind.numbers, "reject")),
  };
  drawRows(kind, FIRST_ROWS);
  refreshKind(kind);
  const about = element("p.note", "Heard as ", element("b", words(first.old)), " · ", origin(first));
  const head = element("div.kind-head", about, count > 1 && element("span.choices", Object.values(kind.choices)));
  const node = element("div.kind", head, kind.list, kind.more);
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

// The key in HEADINGS for a term's places.
function headingOf(numbers) {
  if (numbers.every(isByRule)) {
    return "rule";
  }
  return numbers.some(number => places[number].proposed === "change") ? "change" : "suggestion";
}

// Draws the list anew, with the places that pass the filter now.
function drawList() {
  const wanted = byId("search").value.trim().toLowerCase();
  const show = byId("show").value;
  terms = [];
  for (const term of facts.terms) {
    const passing = term.map(numbers => numbers.filter(number => passesFilter(number, wanted, show)));
    const kinds = passing.filter(numbers => numbers.length).map(numbers => ({ numbers, drawn: 0 }));
    if (kinds.length) {
      terms.push({ kinds, heading: headingOf(term.flat()) });
    }
  }
  const kinds = terms.flatMap(term => term.kinds);
  order = kinds.flatMap(kind => kind.numbers);
  kindOf = new Map(kinds.flatMap(kind => kind.numbers.map(number => [number, kind])));
  rows.clear();
  drawnTerms = 0;
  lastHeading = null;
  byId("list").replaceChildren();
  byId("no-match").hidden = order.length > 0;
  drawTerms();
  setCursor(order[0] ?? null);
}

function setCursor(number) {
  rows.get(cursor)?.removeAttribute("aria-current");
  cursor = number;
  rows.get(cursor)?.setAttribute("aria-current", "true");
}

// Draws as much as it takes to show a place, and puts the cursor on it.
function moveTo(number) {
  const kind = kindOf.get(number);
  if (!kind) {
    return;
  }
  while (!kind.list) {
    drawTerms();
  }
  while (!rows.has(number)) {
    drawRows(kind, MORE_ROWS);
  }
  setCursor(number);
  rows.get(number).focus({ preventScroll: true });
  rows.get(number).scrollIntoView({ block: "nearest" });
}

// After the decisions at these places have changed. Their neighbours' sentences show them too.
function refresh(numbers) {
  const pieces = new Set(numbers.flatMap(number => facts.sentences[number]));
  pieces.forEach(refreshRow);
  for (const kind of new Set(numbers.map(number => kindOf.get(number)))) {
    if (kind?.list) {
      refreshKind(kind);
    }
  }
  const decided = decisions.filter(Boolean).length;
  const total = decided + everyNumber.filter(isOpen).length;
  byId("progress").max = total;
  byId("progress").value = decided;
  byId("decided").textContent = total ? `${decided} of ${total} decided` : "Nothing to decide";
  byId("undo").disabled = steps.length === 0;
}
