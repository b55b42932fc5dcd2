// From what the user has selected or clicked on to the words that were heard there.

// The span of a point in the page's text, or null outside the speech. Within a place, it has all the place's words.
function spanAt(container, offset) {
  let node = container;
  while (node && !spanOfNode.has(node)) {
    node = node.parentNode;
  }
  const span = node && spanOfNode.get(node);
  if (!span || !node.matches(".heard") || container === node) {
    return span;
  }
  return { speech: span.speech, from: span.from + offset, to: span.from + offset };
}

// The whole words that are selected in a sentence or in the transcript, or null.
function selectedSpan() {
  if (getSelection().isCollapsed) {
    return null;
  }
  const range = getSelection().getRangeAt(0);
  const first = spanAt(range.startContainer, range.startOffset);
  const last = spanAt(range.endContainer, range.endOffset);
  return first && widened({ ...first, to: last?.speech === first.speech ? last.to : first.to + 1 });
}

// The word or the place under a click, or null. Older browsers know only the second way to ask.
function clickedSpan({ clientX, clientY }) {
  const position = document.caretPositionFromPoint?.(clientX, clientY);
  const range = document.caretRangeFromPoint?.(clientX, clientY);
  const span = spanAt(position?.offsetNode ?? range?.startContainer, position?.offset ?? range?.startOffset);
  if (!span || span.from < span.to) {
    return span ?? null;
  }
  // A click on the second half of a word's last letter gives the point after the word.
  const neighbours = [widened({ ...span, to: span.to + 1 }), widened({ ...span, from: span.from - 1 })];
  return neighbours.find(word => word && /[\p{L}\p{N}]/u.test(textOf(word))) ?? null;
}
