// The transcripts as they were heard. A span is `{ speech, from, to }`, with offsets into the text of that speech.

const UNSPACED = new RegExp(`[${facts.scripts.unspaced}]`, "u");
const LETTERS = String.raw`(?:(?!${UNSPACED.source})[\p{L}\p{M}\p{N}_\u200c\u200d])+`;
const POSSESSIVE = `['’][sS](?!${LETTERS})`;
// What rules match as a whole, as in rescore/language/phrases.py.
const UNIT = new RegExp(
  [
    String.raw`<[^<>\s]+>`,
    UNSPACED.source,
    String.raw`(?<=\S)${POSSESSIVE}`,
    String.raw`(?:[ld]|qu)['’](?=[\p{L}\p{N}_])`,
    `${LETTERS}(?:(?!${POSSESSIVE})['’.&]${LETTERS})*[+#]*`,
    String.raw`\S`,
  ].join("|"),
  "gu",
);

function makeSpeech([id, timedTexts]) {
  const speech = { id, text: timedTexts.map(([text]) => text).join(" "), paragraphs: [] };
  let from = 0;
  for (const [text, start] of timedTexts) {
    speech.paragraphs.push({ speech, from, to: from + text.length, start });
    from += text.length + 1;
  }
  return speech;
}

const speeches = new Map(facts.speeches.map(entry => [entry[0], makeSpeech(entry)]));

// The form in which words are compared.
function keyOf(word) {
  return word.normalize("NFKC").toLowerCase().replace(/[’‘ʼ]/g, "'").replaceAll("ß", "ss").replaceAll("i\u0307", "i");
}

function keysOf(text) {
  return (text.match(UNIT) ?? []).map(keyOf);
}

function textOf(span) {
  return span.speech.text.slice(span.from, span.to);
}

function overlaps(span, other) {
  return span.speech === other.speech && span.from < other.to && other.from < span.to;
}

function contains(span, other) {
  return span.speech === other.speech && span.from <= other.from && other.to <= span.to;
}

// The index of the first item that passes the test, in a list where all later ones pass too.
function firstIndex(items, passes) {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(items[middle])) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

// The offset of each character that the `at` of a decision counts.
function countedOffsets(speech) {
  speech.offsets ??= Array.from(speech.text.matchAll(/[^ ]/gu), match => match.index);
  return speech.offsets;
}

function positionOf(span) {
  return firstIndex(countedOffsets(span.speech), offset => offset >= span.from);
}

// Where a decision's `old` stands, or null if the transcript has other words there.
function spanOf(record) {
  const speech = speeches.get(record.id);
  const from = speech && countedOffsets(speech)[record.at];
  const isThere = from !== undefined && speech.text.startsWith(record.old, from);
  return isThere ? { speech, from, to: from + record.old.length } : null;
}

function paragraphOf(span) {
  const paragraphs = span.speech.paragraphs;
  return paragraphs[firstIndex(paragraphs, paragraph => paragraph.to > span.from)];
}

function unitsOf(paragraph) {
  paragraph.units ??= Array.from(textOf(paragraph).matchAll(UNIT), match => {
    const from = paragraph.from + match.index;
    return { from, to: from + match[0].length, key: keyOf(match[0]) };
  });
  return paragraph.units;
}

// The whole words that a span touches, as far as its paragraph goes. Null if it touches none.
function widened(span) {
  const paragraph = paragraphOf(span);
  const units = paragraph ? unitsOf(paragraph).filter(unit => unit.from < span.to && span.from < unit.to) : [];
  return units.length ? { speech: span.speech, from: units[0].from, to: units.at(-1).to } : null;
}

let unitsByKey = null; // made when it is first needed

function indexUnits() {
  const entries = [...speeches.values()]
    .flatMap(speech => speech.paragraphs)
    .flatMap(paragraph => unitsOf(paragraph).map((unit, index) => ({ paragraph, index, key: unit.key })));
  return grouped(entries, entry => entry.key);
}

// The spans at which a rule for these words would match.
function occurrences(phrase) {
  unitsByKey ??= indexUnits();
  const keys = keysOf(phrase);
  const spans = [];
  for (const { paragraph, index } of unitsByKey.get(keys[0]) ?? []) {
    const units = paragraph.units.slice(index, index + keys.length);
    const span = { speech: paragraph.speech, from: units[0].from, to: units.at(-1).to };
    const isFree = spans.length === 0 || !overlaps(span, spans.at(-1));
    if (isFree && keys.every((key, number) => units[number]?.key === key)) {
      spans.push(span);
    }
  }
  return spans;
}
