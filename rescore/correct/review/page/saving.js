// Saving the decisions and the rules as files.

function download(name, text, type) {
  const link = element("a");
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.download = name;
  link.click();
}

// JSON with one decision on a line, so that it can be read and compared.
function decisionsFile() {
  const head = Object.entries(facts.head).map(([key, value]) => ` "${key}": ${JSON.stringify(value)},\n`);
  const records = places.map((place, number) => ({ ...place, decision: decisions[number] }));
  const withoutNulls = (key, value) => (value === null && key !== "decision" ? undefined : value);
  const lines = records.map(record => `  ${JSON.stringify(record, withoutNulls)}`);
  return `{\n${head.join("")} "decisions": [\n${lines.join(",\n")}\n ]\n}\n`;
}

function saveDecisions() {
  download(facts.names.decisions, decisionsFile(), "application/json");
  isAtRisk = false;
  notify(
    element("p", "Saved among your downloads. To apply it, run this with the path of the newest saved file:"),
    element("pre", facts.command),
  );
}

function saveRules() {
  if (!decisions.some(Boolean)) {
    notify("Rules come from your own decisions, so accept or reject something first.");
    return;
  }
  const { text, safe, doubted, unwritten } = glossary();
  download(facts.names.rules, text, "text/plain");
  notify(
    element(
      "p",
      `Saved ${counted(safe, "rule")}. `,
      doubted > 0 && `Switched off as unsafe, with the reason in the file: ${doubted} more. `,
      unwritten > 0 && `Left out, for signs that a glossary cannot hold: ${unwritten}. `,
      "For the next recording, add:",
    ),
    element("pre", byId("rules-option").textContent),
  );
}
