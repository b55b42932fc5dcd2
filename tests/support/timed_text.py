"""Timed text as its makers write it. Each writer takes cues: a start and an end in seconds, and a line of text."""

import html
from pathlib import Path

import rescore
from rescore.formats.transcripts.timed_text import reader_for

CUES = [
    (0, 3, "We sailed to sun a hill at night."),
    (3, 5, "The crew called it low"),
    (5, 8, "key and went ashore."),
]


def clock(seconds, mark=".", digits=3, hours="02"):
    whole = int(seconds)
    fraction = f"{mark}{round((seconds - whole) * 10**digits):0{digits}}" if digits else ""
    return (f"{whole // 3600:{hours}}:" if hours else "") + f"{whole // 60 % 60:02}:{whole % 60:02}{fraction}"


def short(seconds):
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"


def timecode(seconds):
    return f"{clock(seconds, digits=0)}:{int(seconds % 1 * 30):02}".replace(":", ";")


def each(row, head="", foot="", between=""):
    """The writer of a format with a row for each cue."""
    return lambda cues: head + between.join(row(*cue) for cue in cues) + foot


def srt(cues):
    blocks = (f"{k}\n{clock(a, ',')} --> {clock(b, ',')}\n{text}\n" for k, (a, b, text) in enumerate(cues, 1))
    return "\n".join(blocks)


def vtt(cues, settings=""):
    return "WEBVTT\n" + "".join(f"\n{clock(a)} --> {clock(b)}{settings}\n{text}\n" for a, b, text in cues)


def _rolling(cues, stamped):
    shown = []
    above = " "
    for start, end, text in cues:
        first, *others = text.split()
        line = first + "".join(f"<{clock(start + 0.1)}><c> {word}</c>" for word in others) if stamped else text
        shown += [(start, end - 0.01, f"{above}\n{line}"), (end - 0.01, end, f"{text}\n ")]
        above = text
    return shown


def rolling_vtt(cues):
    return vtt(_rolling(cues, stamped=True), " align:start position:0%")


def rolling_srt(cues):
    return srt((start, end, text.strip()) for start, end, text in _rolling(cues, stamped=False))


def highlighted_srt(cues):
    """Whisper's, with --highlight_words."""
    shown = []
    for start, end, text in cues:
        words = text.split()
        step = (end - start) / (len(words) + 1)
        lines = [" ".join([*words[:k], f"<u>{word}</u>", *words[k + 1 :]]) for k, word in enumerate(words)]
        lines.insert(1, text)  # a pause after the first word
        shown += [(start + k * step, start + (k + 1) * step, line) for k, line in enumerate(lines)]
    return srt(shown)


def in_quotes(text):
    return '"' + text.replace('"', '""') + '"'


def _xml(text):
    return html.escape(text, quote=False)


def _ms(seconds):
    return round(1000 * seconds)


def _event(start, end, text):
    return f"Dialogue: 0,{clock(start, '.', 2, '1')},{clock(end, '.', 2, '1')},Default,,0,0,0,,{text}\n"


ASS_HEAD = (
    "[Script Info]\nTitle: low key\nScriptType: v4.00+\n\n[V4+ Styles]\nFormat: Name, Fontname\nStyle: Default,Arial\n"
    "\n[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n"
)
TTML_HEAD = (
    '<?xml version="1.0" encoding="utf-8"?>\n<tt xmlns="http://www.w3.org/ns/ttml">\n'
    "<head><metadata><ttm:title>low key</ttm:title></metadata></head>\n<body><div>\n"
)
TTML_FOOT = "</div></body></tt>\n"

WRITERS = {  # by a file's name
    "subtitles.srt": srt,
    "subtitles.vtt": vtt,
    "rolling.vtt": rolling_vtt,
    "rolling.srt": rolling_srt,
    "highlighted.srt": highlighted_srt,
    "youtube.sbv": each(lambda a, b, text: f"{clock(a, hours='1')},{clock(b, hours='1')}\n{text}\n", between="\n"),
    "lyrics.lrc": each(lambda a, b, text: f"[{clock(a, '.', 2, '')}] {text}\n", "[by:whisper.cpp]\n"),
    "aegisub.ass": each(_event, ASS_HEAD),
    "captions.ttml": each(
        lambda a, b, text: f'  <p begin="{clock(a)}" end="{clock(b)}">{_xml(text)}</p>\n', TTML_HEAD, TTML_FOOT
    ),
    "youtube.srv1": each(
        lambda a, b, text: f'<text start="{a}" dur="{b - a}">{_xml(_xml(text))}</text>',
        '<?xml version="1.0" encoding="utf-8" ?><transcript>',
        "</transcript>",
    ),
    "youtube.srv3": each(
        lambda a, b, text: f'<p t="{_ms(a)}" d="{_ms(b - a)}"><s>{_xml(text)}</s></p>\n<p t="{_ms(b)}" a="1">\n</p>\n',
        '<timedtext format="3">\n<head><ws id="0"/></head>\n<body>\n',
        "</body>\n</timedtext>\n",
    ),
    "whisper.tsv": each(lambda a, b, text: f"{_ms(a)}\t{_ms(b)}\t{text}\n", "start\tend\ttext\n"),
    "whispercpp.csv": each(lambda a, b, text: f"{_ms(a)},{_ms(b)},{in_quotes(' ' + text)}\n", "start,end,text\n"),
    "diarized.csv": each(lambda a, b, text: f"{_ms(a)},{_ms(b)},0,{in_quotes(text)}\n", "start,end,speaker,text\n"),
    "sheet.csv": each(
        lambda a, b, text: f"{in_quotes(text)};{a},0;{b},0;low key\n", "Minutes;;;\n\nText;Start (s);End (s);Note\n"
    ),
    "whispercpp.txt": each(
        lambda a, b, text: f"[{clock(a)} --> {clock(b)}]   {text}\n",
        "whisper_init_state: low key\n\n",
        "\nwhisper_print_timings:     load time = 1.00 ms\n",
    ),
    "whisper.txt": each(
        lambda a, b, text: f"[{clock(a, hours='')} --> {clock(b, hours='')}]  {text}\n", "Detected language: English\n"
    ),
    "faster-whisper.txt": each(lambda a, b, text: f"[{a:.2f}s -> {b:.2f}s]  {text}\n"),
    "ranges.txt": each(lambda a, b, text: f"{clock(a)} --> {clock(b)} {text}\n"),
    "sherpa-onnx.txt": each(lambda a, b, text: f"{a:.3f} -- {b:.3f}: {text}\n"),
    "whispercpp-stream.txt": each(
        lambda a, b, text: f"[{clock(a)} --> {clock(b)}]  {text}\n",
        "### Transcription 0 START\n\n",
        "\n### Transcription 0 END\n",
    ),
    "pyannote.txt": each(lambda a, b, text: f"{a:.2f} {b:.2f} SPEAKER_00 {text}\n"),
    "deepgram.txt": each(lambda a, b, text: f"[Speaker:0] {text}\n"),
    "rev-ai.txt": each(lambda a, b, text: f"Speaker 0    {clock(a, digits=0)}    {text}\n"),
    "name-above.txt": each(lambda a, b, text: f"Low Key\n{short(a)}\n{text}\n", between="\n"),
    "teams-page.txt": each(
        lambda a, b, text: f"Low Key 0 minutes {a} seconds\n{text}\n", "LK\n\nLow Key\n0 minutes 0 seconds0:00\n"
    ),
    "brackets.txt": each(lambda a, b, text: f"[{clock(a, digits=0)}] {text}\n"),
    "bare.txt": each(lambda a, b, text: f"{short(a)} {text}\n"),
    "copied.txt": each(lambda a, b, text: f"{short(a)}\n{text}\n", "Transcript\n"),
    "audacity.txt": each(lambda a, b, text: f"{a:.6f}\t{b:.6f}\t{text}\n"),
    "otter.txt": each(
        lambda a, b, text: f"Low Key  {short(a)}  \n{text}\n\n", foot="Transcribed by https://otter.ai\n"
    ),
    "zoom.txt": each(lambda a, b, text: f"[Low Key] {clock(36000 + a, digits=0)}\n{text}\n", between="\n"),
    "zoom.vtt": lambda cues: vtt((a, b, f"Low Key: {text}") for a, b, text in cues),
    "teams.txt": each(lambda a, b, text: f"0:0:{a}.0 --> 0:0:{b}.0\nLow Key\n{text}\n"),
    "word.txt": each(lambda a, b, text: f"{clock(a, digits=0)} Speaker 1\n{text}\n"),
    "rev.txt": each(lambda a, b, text: f"Low Key ({clock(a, digits=0, hours='')}):\n{text}\n", between="\n"),
    "premiere.txt": each(lambda a, b, text: f"{timecode(a)} - {timecode(b)}\nLow Key\n{text}\n", between="\n"),
    "bold-stamp.txt": each(lambda a, b, text: f"**[{short(a)}] Low Key:** {text}\n"),
    "bold-name.txt": each(lambda a, b, text: f"**Low Key** ({short(a)}): {text}\n"),
    "whisperx.txt": each(lambda a, b, text: f"[SPEAKER_00]: {text}\n"),
    "dialogue.txt": each(lambda a, b, text: f"Low Key: {text}\n"),
}


def samples():
    """A small file of each format, by its name."""
    return {name: write(CUES) for name, write in WRITERS.items()}


def words_of(name, text):
    return reader_for(text, Path(name))(text, "talk", name).recordings["talk"]


def corrected(folder, name, text, rules=("low key => Loki", "sun a hill => Sunnyhill")):
    (folder / name).write_bytes(text.encode())
    rescore.correct(folder / name, folder / "out", hotwords=list(rules), threshold=1)
    return (folder / "out" / name).read_bytes().decode()
