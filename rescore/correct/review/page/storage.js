// A copy of the decisions in the browser. It goes by transcript, so it outlives a reload and a page that is made again.

const touched = new Set(); // the places that the user has decided or taken back
let isAtRisk = false; // whether closing the page would lose work

// A browser's storage may be full or switched off, and then it throws. That gives null here.
function attempt(action) {
  try {
    return action();
  } catch {
    return null;
  }
}

function storageKey(speech) {
  return `rescore-review ${facts.head.transcripts[speech.id]} ${speech.id}`;
}

// After these places have changed.
// The tab's history has a second copy, since Chromium now and then gives a reloaded file an empty storage.
function keep(numbers) {
  numbers.forEach(number => touched.add(number));
  const numbersBySpeech = bySpeech(touched);
  const copies = { ...history.state };
  for (const speech of new Set(numbers.map(number => spans[number].speech))) {
    const text = JSON.stringify(numbersBySpeech.get(speech).map(recordOf));
    copies[storageKey(speech)] = text;
    isAtRisk = attempt(() => localStorage.setItem(storageKey(speech), text)) === null || isAtRisk;
  }
  attempt(() => history.replaceState(copies, ""));
}

function keptRecords(speech) {
  const text = attempt(() => localStorage.getItem(storageKey(speech))) ?? history.state?.[storageKey(speech)];
  return (text && attempt(() => JSON.parse(text).filter(fits))) || [];
}

// Takes up what the browser has kept, and returns the places that this changes.
function restore() {
  const changes = changesFrom([...speeches.values()].flatMap(keptRecords));
  changes.forEach(([number]) => touched.add(number));
  return setVerdicts(changes).map(([number]) => number);
}
