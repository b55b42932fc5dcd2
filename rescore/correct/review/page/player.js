// Playing the seconds around a place.

const player = new Audio();
let playing = null; // the number of the place

function setPlaying(number) {
  const before = playing;
  playing = number;
  refreshRow(before);
  refreshRow(number);
}

function stopPlaying() {
  player.pause();
  setPlaying(null);
}

function togglePlaying(number) {
  const wasPlaying = playing === number;
  stopPlaying();
  if (wasPlaying || !facts.clips[number]) {
    return;
  }
  player.src = `data:audio/mpeg;base64,${facts.clips[number]}`;
  setPlaying(number);
  player.play().catch(error => {
    // An AbortError only means that the user has gone on before the clip began.
    if (error.name !== "AbortError") {
      stopPlaying();
      notify("This browser cannot play the clip.");
    }
  });
}

player.addEventListener("ended", stopPlaying);
