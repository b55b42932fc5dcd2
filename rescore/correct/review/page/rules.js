// The decisions as a glossary. A rule always applies, so one that is in doubt is written as a comment.

const EVERYDAY = "these are everyday words, which may be right in another recording";
const ELSEWHERE = "the transcript has these words in other places too, which were not reviewed";
const MIXED = "accepted in some places, and not in others";
const SEVERAL_TERMS = "these words stood for more than one term";
const PART = "keeping these words would also bar a longer term that was put in";
const TERMS = "Accepted terms. To have one looked for in other mishearings too, delete its #. That gives more to review.";

const PLAIN = /^[\p{L}\p{N}_]+(?:[ '’.-][\p{L}\p{N}_]+)*$/u; // nothing that a glossary could take for its own syntax
const QUOTES = ['""', "``", "“”"]; // the first pair that the text lacks is used
// What a glossary reads as its own syntax or rewrites, even within quotes.
const UNWRITABLE = /[=-]>|[→⇒⟶➔➜|▁\xad\ufb00-\ufb06]|:\*\*| \/ | @|@@|^\(keep\)$/i;
const HAN_AND_KANA = new RegExp(`[${facts.scripts.hanAndKana}]+`, "gu");
const rareWords = new Set(facts.rareWords.map(keyOf));
const unspacedWords = new Set(facts.unspacedWords);

// Null if no glossary can hold the text.
function quoted(text) {
  const pair = QUOTES.find(marks => ![...marks].some(mark => text.includes(mark)));
  return pair && !UNWRITABLE.test(text) ? pair[0] + text + pair[1] : null;
}

function side(text) {
  return PLAIN.test(text) && !UNWRITABLE.test(text) ? text : quoted(text);
}

// It lists no hot word: one would be looked for in every later recording, and draw more to decide than it saves.
function ruleLine(heard, meant) {
  return side(heard) && side(meant) && `${side(heard)} => ${side(meant)} (only)`;
}

function keepLine(heard) {
  return side(heard) && `${side(heard)} => (keep)`;
}

// Whether a run of Chinese or Japanese can be cut into everyday words. One character alone may well be a word.
function isMadeOfWords(run) {
  const cuts = [0];
  for (let end = 1; end <= run.length; end += 1) {
    if (cuts.some(cut => unspacedWords.has(run.slice(cut, end)))) {
      cuts.push(end);
    }
  }
  return cuts.at(-1) === run.length || [...run].length === 1;
}

// Any everyday words may meet, as in "a dental supply company". It takes a rare one to show a mishearing.
function isEveryday(heard) {
  const runs = heard.replaceAll(" ", "").match(HAN_AND_KANA) ?? [];
  return !keysOf(heard).some(key => rareWords.has(key)) && runs.every(isMadeOfWords);
}

// Both sides of the rule for a place. Rules match whole words, so a place within a word is widened.
function sidesOf(number) {
  const span = spans[number];
  const whole = widened(span);
  const lead = textOf({ ...span, from: whole.from, to: span.from });
  const trail = textOf({ ...span, from: span.to, to: whole.to });
  return { number, heard: lead + places[number].old + trail, meant: lead + newWords(number) + trail };
}

// Why the rule that replaces a group's words by `meant` is unsafe, or null.
function doubtAbout(group, made, meant) {
  const heard = group[0].heard;
  if (made.length < group.length) {
    return MIXED;
  }
  if (made.some(place => place.meant.toLowerCase() !== meant.toLowerCase())) {
    return SEVERAL_TERMS;
  }
  if (isEveryday(heard)) {
    return EVERYDAY;
  }
  const isUnreviewed = span => overlapping(span).length === 0 && textOf(span) !== meant;
  return occurrences(heard).some(isUnreviewed) ? ELSEWHERE : null;
}

// For all the places that one rule would match: its line, any reason to doubt it, and the terms that were accepted.
function ruleFor(group) {
  const heard = group[0].heard;
  const made = group.filter(place => isMade(place.number));
  if (made.length === 0) {
    const isInChange = span => overlapping(span).some(isMade);
    return { line: keepLine(heard), doubt: occurrences(heard).some(isInChange) ? PART : null, terms: [], keeps: true };
  }
  // A term may have got a capital for starting a sentence. Small letters sort last, so that form is passed over.
  const sorted = made.map(place => place.meant).sort();
  const spellings = new Map(sorted.map(meant => [meant.toLowerCase(), meant]));
  const spelling = place => spellings.get(place.meant.toLowerCase());
  const meant = spelling(made[0]);
  // A term is always quoted, so that a number at its end does not pass for a weight.
  const terms = made.filter(place => decisionAt(place.number)).map(place => quoted(spelling(place)));
  return { line: ruleLine(heard, meant), doubt: doubtAbout(group, made, meant), terms, keeps: false };
}

function decidedRules() {
  const everyPlace = [...listed.values()].flat().map(sidesOf);
  const groups = [...grouped(everyPlace, place => keysOf(place.heard).join(" ")).values()];
  return groups.filter(group => group.some(place => decisionAt(place.number))).map(ruleFor);
}

function section(heading, lines) {
  return lines.length ? ["", `# ${heading}`, ...new Set(lines)] : [];
}

// The text of the file. Each of the rules has a line.
function glossary(rules) {
  const safe = rules.filter(rule => !rule.doubt);
  const doubted = rules.filter(rule => rule.doubt);
  const terms = rules.flatMap(rule => rule.terms).filter(Boolean);
  const lines = [
    "# Rules from a review, for `rescore correct --hotwords`.",
    ...section("Accepted: always replaced.", safe.filter(rule => !rule.keeps).map(rule => rule.line)),
    ...section("Rejected: always left as they are.", safe.filter(rule => rule.keeps).map(rule => rule.line)),
    ...section(TERMS, terms.map(term => `# ${term}`)),
  ];
  for (const [doubt, alike] of grouped(doubted, rule => rule.doubt)) {
    lines.push(...section(`Switched off: ${doubt}. To use a rule, delete its #.`, alike.map(rule => `# ${rule.line}`)));
  }
  return lines.join("\n") + "\n";
}
