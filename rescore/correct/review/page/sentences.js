// Showing the transcript as it will be: the sentence around a place, or any other span.

// Characters on each side. With the term, both sides fill about one line and a half of a wide screen.
const REACH = 60;
const UNSPACED_REACH = 24; // such characters are twice as wide, and say more
const SENTENCE_END = /(?:[\p{L}\p{N}]{4}|[a-z0-9%]{2})(?<!Mrs|Prof)\.["”’)]? |[?!。？！؟।]["”’)」]? ?/gu;
const CUT = "…";
const spanOfNode = new WeakMap(); // tells which heard words a selection stands for

function sentenceEnds(text, from, to) {
  return Array.from(text.slice(from, to).matchAll(SENTENCE_END), match => from + match.index + match[0].length);
}

// An offset that does not cut a character in two.
function atCharacter(text, offset) {
  return text.codePointAt(offset - 1) > 0xffff ? offset - 1 : offset;
}

// Where the text that is shown starts, and the mark before it if that is within a sentence.
function opening({ speech: { text }, from }, reach) {
  const first = atCharacter(text, Math.max(from - reach, 0));
  const end = sentenceEnds(text, first, from).at(-1);
  if (end !== undefined || first === 0) {
    return [end ?? 0, ""];
  }
  return [first + text.slice(first, first + reach / 2).indexOf(" ") + 1, CUT];
}

// Likewise where it ends. The span's own last word may end the sentence, so the search starts within it.
function closing({ speech: { text }, from, to }, reach) {
  const last = atCharacter(text, Math.min(to + reach, text.length));
  const end = sentenceEnds(text, from, last).find(offset => offset > to);
  if (end !== undefined || last === text.length) {
    const stop = end ?? last;
    return [text[stop - 1] === " " ? stop - 1 : stop, ""];
  }
  const space = text.slice(last - reach / 2, last).lastIndexOf(" ");
  return [space < 0 ? last : last - reach / 2 + space, CUT];
}

function startsSentence(span) {
  return opening(span, REACH)[0] === span.from;
}

function shown(span, kind, ...children) {
  const node = element(kind, ...children);
  spanOfNode.set(node, span);
  return node;
}

// The nodes for a span. `drawPlace` gives those of a place in it.
function standingText(span, drawPlace) {
  const heard = (from, to) => {
    const stretch = { speech: span.speech, from, to };
    return from < to && shown(stretch, "span.heard", textOf(stretch));
  };
  const nodes = [];
  let done = span.from;
  for (const number of span.from < span.to ? overlapping(span) : []) {
    nodes.push(heard(done, spans[number].from), drawPlace(number));
    done = spans[number].to;
  }
  return [...nodes, heard(done, span.to)].flat().filter(Boolean);
}

// The same as plain text.
function standingString(span) {
  let text = "";
  let done = span.from;
  for (const number of overlapping(span)) {
    text += span.speech.text.slice(done, spans[number].from) + standingWords(number);
    done = spans[number].to;
  }
  return text + span.speech.text.slice(done, span.to);
}

function sentenceAround(span) {
  const isUnspaced = UNSPACED.test(span.speech.text.slice(Math.max(span.from - 1, 0), span.to + 1));
  const reach = isUnspaced ? UNSPACED_REACH : REACH;
  const [from, openingMark] = opening(span, reach);
  const [to, closingMark] = closing(span, reach);
  return { speech: span.speech, from, to, openingMark, closingMark };
}

// Fills a paragraph with the sentence around a span, in which the nodes `middle` stand for the span itself.
function fillSentence(node, span, middle) {
  const { from, to, openingMark, closingMark } = sentenceAround(span);
  const neighbour = number => !overlaps(spans[number], span) && shown(spans[number], "span", standingWords(number));
  const before = standingText({ ...span, from, to: span.from }, neighbour);
  const after = standingText({ ...span, from: span.to, to }, neighbour);
  node.lang = facts.language;
  node.dir = direction(textOf({ ...span, from, to }));
  node.replaceChildren(openingMark, ...before, ...middle, ...after, closingMark);
}
