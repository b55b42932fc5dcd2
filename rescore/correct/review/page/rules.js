// The decisions as a glossary. A rule always applies, so one that is in doubt is written as a comment.

const MIXED = "accepted in some places, and not in others";
const SEVERAL_TERMS = "these words stood for more than one term";
const PART = "keeping these words would also bar a longer term that was put in";
const TERMS = "Accepted terms. To have one looked for in other mishearings too, delete its #. That gives more to review.";

// For the places that one rule would match: its line, any reason to doubt it, and the terms that were accepted.
function chosenRule(choice) {
  const made = choice.places.filter(place => isMade(place.number));
  if (made.length === 0) {
    const doubt = choice.partOf.some(isMade) ? PART : null;
    return { line: choice.keep, doubt, terms: [], keeps: true };
  }
  const accepted = made.filter(place => decisions[place.number] === "accept");
  let doubt = choice.doubt;
  if (made.length < choice.places.length) {
    doubt = MIXED;
  } else if (made.some(place => place.rule !== made[0].rule)) {
    doubt = SEVERAL_TERMS;
  }
  return { line: made[0].rule, doubt, terms: accepted.map(place => place.term), keeps: false };
}

function section(heading, lines) {
  return lines.length ? ["", `# ${heading}`, ...new Set(lines)] : [];
}

// The text, and how many rules it has: in force, as comments, and left out since no glossary can hold their signs.
function glossary() {
  const decided = facts.rules.filter(choice => choice.places.some(place => decisions[place.number]));
  const rules = decided.map(chosenRule);
  const written = rules.filter(rule => rule.line);
  const safe = written.filter(rule => !rule.doubt);
  const doubted = written.filter(rule => rule.doubt);
  const terms = rules.flatMap(rule => rule.terms).filter(Boolean);
  const lines = [
    "# Rules from a review, for `rescore correct --hotwords`.",
    ...section("Accepted: always replaced.", safe.filter(rule => !rule.keeps).map(rule => rule.line)),
    ...section("Rejected: always left as they are.", safe.filter(rule => rule.keeps).map(rule => rule.line)),
    ...section(TERMS, terms.map(term => `# ${term}`)),
  ];
  for (const doubt of new Set(doubted.map(rule => rule.doubt))) {
    const comments = doubted.filter(rule => rule.doubt === doubt).map(rule => `# ${rule.line}`);
    lines.push(...section(`Switched off: ${doubt}. To use a rule, delete its #.`, comments));
  }
  return {
    text: lines.join("\n") + "\n",
    safe: safe.length,
    doubted: doubted.length,
    unwritten: rules.length - written.length,
  };
}
