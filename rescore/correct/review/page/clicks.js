// A double click counts once. Its second half would take a decision back, or hit whatever the first has brought there.

const DOUBLE_CLICK = 400; // milliseconds. A touch screen may not count its taps, so their times must tell.
let firstPress = { target: null, timeStamp: 0, wasEditing: false };
let isDropping = false; // whether the press under way is such a second half

function onPress(event) {
  const isSoon = event.target === firstPress.target && event.timeStamp - firstPress.timeStamp < DOUBLE_CLICK;
  const isSecond = event.detail > 1 || isSoon;
  const hasEditorMoved = byId("editor").open !== firstPress.wasEditing;
  isDropping = isSecond && (hasEditorMoved || event.target.closest(".choices") !== null);
  if (isDropping) {
    event.preventDefault(); // so that the focus stays in the editor's field
  } else {
    firstPress = { target: event.target, timeStamp: event.timeStamp, wasEditing: byId("editor").open };
  }
}

function onClick(event) {
  const isByPointer = event.detail > 0;
  if (isDropping && isByPointer) {
    event.preventDefault();
    event.stopPropagation();
  }
}
