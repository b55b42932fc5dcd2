"""Where each recogniser or service keeps the text, its words and their times.

In a path, dots part the keys, `[]` stands for every member of a list, and a number for that member alone.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from rescore.formats.transcripts.json_files.times import Times


class Kind(Enum):
    PASSAGES = auto()  # a record stays even if it loses its words
    WORDS = auto()  # records are joined and split with their words
    CHUNKS = auto()  # words if each has one, and else passages
    TOKENS = auto()  # pieces of words. Those that go are left empty, since other lists are in step with them.


class Copy(NamedTuple):
    """One copy of the text in a file."""

    records: str  # a path
    keys: str  # of a record's text, with a space between several forms of it; none if the record is itself a string
    kind: Kind = Kind.PASSAGES
    times: tuple[Times, ...] = ()
    is_required: bool = False  # whether a record without text is an error
    id_lists: str = ""  # a path to lists that name these records by their `id`, which counts from 0
    time_lists: str = ""  # a path to records that name these by their times

    @property
    def list_path(self) -> str:
        """To the members of the outermost list that has the records."""
        return self.records.partition("[]")[0] + "[]"


class Layout(NamedTuple):
    name: str
    marks: tuple[str, ...]  # paths, any of which shows the layout
    copies: tuple[Copy, ...]  # the speech is read from the first that has text, and timed by the first with words
    may_lack_text: bool = False  # as for silence
    has_references: bool = False  # whether strings outside its lists may be such, rather than copies
    vetoes: tuple[str, ...] = ()  # paths, any of which rules the layout out


SPEAKER_KEYS = (
    *("speaker", "speaker_id", "speaker_label", "speakerLabel", "speakerTag", "speaker_tag"),
    *("channel", "channel_label", "channelTag", "channel_tag"),
)
CONFIDENCE_KEYS = ("probability", "score", "confidence", "Confidence", "conf", "p")

_TICK = 1e-7  # seconds: Azure's unit
_SECONDS = (Times("start", "end"), Times("start_time", "end_time"), Times("startTime", "endTime"))
_MILLISECONDS = (Times("start", "end", unit=1e-3),)
_OFFSETS = (Times("offsets.from", "offsets.to", unit=1e-3),)
_AWS = (Times("start_time", "end_time"),)
_GOOGLE = tuple(
    Times(f"start{ending}", f"end{ending}", omits_zero=True) for ending in ("Time", "Offset", "_time", "_offset")
)
# Google leaves out whatever is empty. For silence, only what it says of a result or of the bill remains.
GOOGLE_RESULT_KEYS = ("resultEndTime", "resultEndOffset", "result_end_time", "result_end_offset")
_GOOGLE_BILL_KEYS = (
    *("totalBilledTime", "metadata.totalBilledDuration"),
    *("total_billed_time", "metadata.total_billed_duration"),
)
_AZURE = (
    Times("offsetInTicks", duration="durationInTicks", unit=_TICK),
    Times("offsetMilliseconds", duration="durationMilliseconds", unit=1e-3),
    Times("offset", duration="duration"),
)
_AZURE_SDK = (Times("Offset", duration="Duration", unit=_TICK),)
_AZURE_FORMS = "display lexical itn maskedITN"
_DEEPGRAM = "results.channels[].alternatives.0"
_DEEPGRAM_FORMS = "punctuated_word word"


def _google(response: str, result: str) -> Layout:
    """With diarisation, the last result has all the words once more.

    Args:
        response: The path to the response, with a dot at its end unless it is empty.
        result: Likewise, to each of its results.
    """
    best = f"{result}alternatives.0"
    marks = (
        f"{best}.transcript",
        *(result + key for key in GOOGLE_RESULT_KEYS),
        *(response + key for key in _GOOGLE_BILL_KEYS if result),
    )
    copies = Copy(best, "transcript"), Copy(f"{best}.words[]", "word", Kind.WORDS, _GOOGLE)
    return Layout("Google", marks, copies, may_lack_text=True)


def _words(path: str) -> Copy:
    """whisper-timestamped and ElevenLabs call a word its `text`."""
    return Copy(path, "word text", Kind.WORDS, _SECONDS)


_LIST_TIMES = (*_SECONDS, Times("start", duration="duration"))  # the last is youtube-transcript-api's
_CHUNK_TIMES = (Times("timestamp.0", "timestamp.1"),)
_NEMO_COPIES = (Copy("word[]", "word", Kind.WORDS, _SECONDS), Copy("segment[]", "segment"))

# For a file that is a list of the segments of one recording.
OF_LISTS = (
    Layout(
        "faster-whisper",
        ("[].start",),
        (Copy("[]", "text", times=_LIST_TIMES, is_required=True), _words("[].words[]")),
    ),
    Layout("transformers", ("[].timestamp.0",), (Copy("[]", "text", Kind.CHUNKS, _CHUNK_TIMES),)),
)

# For an object. The first that fits is taken.
OF_OBJECTS = (
    # Beside `pred_text`, `text` is the reference.
    Layout("NeMo", ("pred_text",), (Copy("", "pred_text"), *_NEMO_COPIES), has_references=True),
    Layout("NeMo", ("word[].word",), (Copy("", "text"), *_NEMO_COPIES), has_references=True),
    Layout(
        "whisper.cpp",
        ("transcription[].text", "systeminfo"),
        (
            Copy("transcription[]", "text", times=_OFFSETS),
            Copy("transcription[].tokens[]", "text", Kind.TOKENS, _OFFSETS),
        ),
    ),
    Layout(
        "sherpa-onnx",
        ("timestamps",),
        (
            Copy("", "text"),
            Copy("tokens[]", "", Kind.TOKENS, (Times("timestamps"),)),
            Copy("segment_texts[]", ""),
        ),
    ),
    Layout(
        "transformers",
        ("chunks[].timestamp",),
        (Copy("", "text"), Copy("chunks[]", "text", Kind.CHUNKS, _CHUNK_TIMES), Copy("speakers[]", "text")),
    ),
    Layout("Vosk", ("result[].word",), (Copy("", "text"), Copy("result[]", "word", Kind.WORDS, _SECONDS))),
    Layout(
        "Deepgram",
        (f"{_DEEPGRAM}.transcript",),
        (
            Copy(_DEEPGRAM, "transcript"),
            Copy(f"{_DEEPGRAM}.words[]", _DEEPGRAM_FORMS, Kind.WORDS, _SECONDS),
            Copy(f"{_DEEPGRAM}.paragraphs", "transcript"),
            Copy(f"{_DEEPGRAM}.paragraphs.paragraphs[].sentences[]", "text"),
            Copy("results.paragraphs", "transcript"),
            Copy("results.paragraphs.paragraphs[].sentences[]", "text"),
            Copy("results.utterances[]", "transcript"),
            Copy("results.utterances[].words[]", _DEEPGRAM_FORMS, Kind.WORDS, _SECONDS),
            *(Copy(f"results.{name}.segments[]", "text") for name in ("topics", "intents", "sentiments")),
        ),
    ),
    Layout(
        "AssemblyAI",
        ("audio_url", "audio_duration", "status"),
        (
            Copy("", "text"),
            Copy("words[]", "text", Kind.WORDS, _MILLISECONDS),
            *(Copy(f"{name}[]", "text", times=_MILLISECONDS) for name in ("utterances", "sentences", "paragraphs")),
            *(
                Copy(f"{name}[].words[]", "text", Kind.WORDS, _MILLISECONDS)
                for name in ("utterances", "sentences", "paragraphs")
            ),
            *(Copy(f"{name}[]", "text") for name in ("sentiment_analysis_results", "entities")),
            *(
                Copy(f"{name}.results[]", "text")
                for name in ("auto_highlights_result", "iab_categories_result", "content_safety_labels")
            ),
        ),
        vetoes=("segments[].text", "words[].word"),  # many a server puts a `status` beside Whisper's result
    ),
    Layout(
        "AWS",
        ("results.transcripts",),
        (
            Copy("results.transcripts[]", "transcript"),
            Copy(
                "results.items[].alternatives.0",
                "content",
                Kind.WORDS,
                _AWS,
                id_lists="results.audio_segments[].items",
                time_lists="results.speaker_labels.segments[].items[]",
            ),
            Copy("results.audio_segments[]", "transcript"),
            Copy("results.channel_labels.channels[].items[].alternatives.0", "content", Kind.TOKENS, _AWS),
            Copy("results.segments[].alternatives.0", "transcript"),
            Copy("results.segments[].alternatives.0.items[]", "content", Kind.WORDS, _AWS),
        ),
    ),
    _google("", "results[]."),
    _google("response.", "response.results[]."),
    _google("", ""),
    Layout(
        "Azure",
        ("recognizedPhrases", "combinedPhrases"),
        (
            Copy("recognizedPhrases[].nBest.0", _AZURE_FORMS, times=_AZURE),
            Copy("phrases[]", "text", times=_AZURE),
            Copy("recognizedPhrases[].nBest.0.displayWords[]", "displayText", Kind.WORDS, _AZURE),
            Copy("recognizedPhrases[].nBest.0.words[]", "word", Kind.WORDS, _AZURE),
            Copy("phrases[].words[]", "text", Kind.WORDS, _AZURE),
            Copy("combinedRecognizedPhrases[]", _AZURE_FORMS),
            Copy("combinedPhrases[]", "text"),
        ),
    ),
    Layout(
        "Azure",
        ("RecognitionStatus",),
        (
            Copy("", "DisplayText", times=_AZURE_SDK),
            Copy("NBest.0", "Display Lexical ITN MaskedITN", times=_AZURE_SDK),
            Copy("NBest.0.Words[]", "Word", Kind.WORDS, _AZURE_SDK),
        ),
        may_lack_text=True,
    ),
    Layout(
        "YouTube",
        ("wireMagic", "events[].segs"),
        (
            Copy(
                "events[].segs[]",
                "utf8",
                Kind.TOKENS,
                (Times("tOffsetMs", duration="dDurationMs", origin="tStartMs", unit=1e-3),),
            ),
        ),
    ),
    Layout(
        "NeMo",  # with diarisation
        ("sentences[].start_time",),
        (Copy("", "transcription text"), _words("words[]"), Copy("sentences[]", "text sentence", times=_SECONDS)),
        vetoes=("segments[].text",),
    ),
    Layout(
        "Whisper",  # and WhisperX, OpenAI's API, and whatever else has a `text`
        ("segments", "text", "words"),
        (
            Copy("segments[]", "text", times=_SECONDS, is_required=True),
            Copy("", "text", times=_SECONDS),
            *map(_words, ("segments[].words[]", "words[]", "word_segments[]")),
            Copy("sentence_info[]", "text"),  # FunASR's
            Copy("sentences[]", "text", times=_SECONDS),  # parakeet-mlx's
            Copy("sentences[].tokens[]", "text", Kind.TOKENS, _SECONDS),
            Copy("logprobs[]", "token", Kind.TOKENS),
            Copy("segments[].chars[]", "char", Kind.TOKENS, _SECONDS),
        ),
    ),
)
