// Filling in the page, and connecting its controls.

const METRICS = { WER: "Word error rate", CER: "Character error rate", MER: "Mixed error rate" };
const DRAW_AHEAD = "800px"; // about a screen, so that scrolling never reaches the end of what is drawn

function drawHeader() {
  const ids = Object.keys(facts.head.transcripts);
  const name = hasSeveralIds ? counted(ids.length, "transcript") : ids[0];
  document.title = `Review of ${name}`;
  byId("title").replaceChildren("Review of ", element("bdi", name));
  if (facts.errorRates) {
    const { metric, before, after } = facts.errorRates;
    const rate = own => `${own.rate.toFixed(2)}% (${counted(own.errors, "error")})`;
    byId("rates").textContent = `${METRICS[metric]}: ${rate(before)} before, ${rate(after)} in the mended transcript.`;
    byId("rates").hidden = false;
  }
}

function drawOverview() {
  const changes = places.filter(place => place.proposed === "change").length;
  const applied = places.filter(place => place.decision).length;
  const ruled = everyNumber.filter(isByRule).length;
  const termCount = new Set(places.map(place => place.new.toLowerCase())).size;
  byId("overview").append(
    `${counted(changes, "change")} and ${counted(places.length - changes, "suggestion")}`,
    ` for ${counted(termCount, "term")}. `,
    ruled ? `Your rules made ${counted(ruled, "change")}, listed last. ` : "",
    applied ? `The transcript was written with ${counted(applied, "decision")} of yours. ` : "",
    "A change stays unless you reject it. A suggestion goes in only if you accept it.",
  );
  byId("command").textContent = facts.command;
  byId("rules-option").textContent = `--hotwords ${facts.names.rules}`;
  byId("play-key").hidden = Object.keys(facts.clips).length === 0;
}

function connect() {
  byId("search").addEventListener("input", drawList);
  byId("show").addEventListener("change", drawList);
  byId("undo").addEventListener("click", undo);
  byId("save").addEventListener("click", saveDecisions);
  byId("save-rules").addEventListener("click", saveRules);
  byId("reset").addEventListener("click", discard);
  byId("more").addEventListener("click", drawTerms);
  byId("close-notice").addEventListener("click", closeNotice);
  document.addEventListener("keydown", onKey);
  const onSight = entries => entries.some(entry => entry.isIntersecting) && drawTerms();
  new IntersectionObserver(onSight, { rootMargin: DRAW_AHEAD }).observe(byId("more"));
  // The same page in another tab has decided something, which this one must not overwrite.
  window.addEventListener("storage", () => restore() && refresh(everyNumber));
  window.addEventListener("beforeunload", event => isAtRisk && event.preventDefault());
}

// Goes on where the user left off.
function resume() {
  const restored = restore();
  if (restored) {
    refresh(everyNumber);
    notify(`This browser has kept ${counted(restored, "decision")} of yours, not yet applied to the transcript.`);
  }
  if (decisions.some(Boolean)) {
    moveTo(order.find(isOpen));
  }
}

function startReview() {
  byId("review").hidden = false;
  drawOverview();
  connect();
  drawList();
  refresh([]);
  // Not sooner: it is while a file loads that Chromium may give it an empty storage.
  window.addEventListener("load", () => setTimeout(resume));
}

drawHeader();
if (places.length) {
  startReview();
} else {
  byId("empty").hidden = false;
}
