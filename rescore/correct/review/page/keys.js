// The keyboard. Each action is told whether Shift is held.

const KEYS_AT_CURSOR = {
  a: isByKind => decideAtCursor("accept", isByKind),
  r: isByKind => decideAtCursor("reject", isByKind),
  e: isByKind => edit(atCursor(isByKind)),
  j: isByKind => moveTo(next(isByKind)),
  k: isByKind => moveTo(previous(isByKind)),
  arrowdown: isByKind => moveTo(next(isByKind)),
  arrowup: isByKind => moveTo(previous(isByKind)),
  n: () => moveTo(order.find(isOpen)),
  p: () => togglePlaying(cursor),
};
const OTHER_KEYS = {
  u: undo,
  m: markMissedWord,
  s: saveDecisions,
  escape: closeNotice,
  "/": () => byId("search").focus(),
};

// On a keyboard for another script, or under an input method, a letter goes by its place on the keyboard.
function keyName(event) {
  const isLatin = /^[ -~]+$/.test(event.key) && event.key !== "Process";
  return (isLatin ? event.key : event.code.replace("Key", "")).toLowerCase();
}

function onKeyInField(event) {
  if (event.target === byId("search") && event.key === "Enter" && !event.isComposing) {
    moveTo(cursor);
  }
}

function onKey(event) {
  if (byId("editor").open) {
    // Letters are text there, and the dialog itself answers Enter and Escape.
    return;
  }
  // The filter keeps the focus after a choice. It must not take A and R for the start of "Accepted" and "Rejected".
  const isForFilter = event.target.matches("select") && event.key.length > 1;
  if (isForFilter || event.target === byId("search")) {
    onKeyInField(event);
    return;
  }
  const name = keyName(event);
  let action = OTHER_KEYS[name] ?? (cursor !== null && KEYS_AT_CURSOR[name]);
  if (event.ctrlKey || event.metaKey || event.altKey) {
    // These are the browser's, but for the usual way to undo.
    action = name === "z" && !event.altKey && !event.shiftKey && undo;
  }
  if (action) {
    event.preventDefault();
    action(event.shiftKey);
  }
}
