"""The JSON that each recogniser or service writes for some sentences. A word lasts half a second."""

from itertools import count


def _timed(sentences):
    clock = count()
    return [[(word, (k := next(clock)) / 2, (k + 1) / 2) for word in sentence.split()] for sentence in sentences]


def _bare(text):
    return text.lower().replace(",", "").replace(".", "")


def _text(words):
    return " ".join(word for word, _, _ in words)


def _pieces(words):
    """Tokens: each word in two."""
    return [(piece, start) for word, start, _ in words for piece in (f" {word[:2]}", word[2:]) if piece]


def _whisper(timed, every):
    segments = [
        {
            "id": k,
            "start": own[0][1],
            "end": own[-1][2],
            "text": f" {_text(own)}",
            "words": [{"word": f" {word}", "start": start, "end": end} for word, start, end in own],
        }
        for k, own in enumerate(timed)
    ]
    return {"text": f" {_text(every)}", "segments": segments}


def _openai(timed, every):
    segments = [{"start": own[0][1], "end": own[-1][2], "text": f" {_text(own)}"} for own in timed]
    words = [{"word": word.strip(".,"), "start": start, "end": end} for word, start, end in every]
    return {"task": "transcribe", "text": _text(every), "segments": segments, "words": words}


def _whisper_cpp(timed, every):
    def token(text, start):
        return {"text": text, "offsets": {"from": int(start * 1000), "to": int(start * 1000) + 500}, "p": 0.9}

    segments = [
        {
            "offsets": {"from": int(own[0][1] * 1000), "to": int(own[-1][2] * 1000)},
            "text": f" {_text(own)}",
            "tokens": [token("[_BEG_]", 0), *(token(piece, start) for piece, start in _pieces(own))],
        }
        for own in timed
    ]
    return {"systeminfo": "", "result": {"language": "en"}, "transcription": segments}


def _sherpa(timed, every):
    tokens, times = zip(*_pieces(every))
    return {"text": _text(every), "timestamps": list(times), "tokens": list(tokens), "words": []}


def _transformers(timed, every):
    chunks = [{"timestamp": [start, end], "text": f" {word}"} for word, start, end in every]
    return {"text": f" {_text(every)}", "chunks": chunks}


def _nemo_diarised(timed, every):
    def times(start, end):
        return {"start_time": start, "end_time": end, "speaker": "speaker_0"}

    words = [{"word": word, **times(start, end)} for word, start, end in every]
    sentences = [{"text": _text(own), **times(own[0][1], own[-1][2])} for own in timed]
    return {"status": "Success", "transcription": _text(every), "words": words, "sentences": sentences}


def _parakeet_mlx(timed, every):
    def tokens(own):
        return [{"text": piece, "start": start, "end": start + 0.5} for piece, start in _pieces(own)]

    return {"text": _text(every), "sentences": [{"text": _text(own), "tokens": tokens(own)} for own in timed]}


def _deepgram(timed, every):
    def words(own):
        return [{"word": _bare(word), "start": start, "end": end, "punctuated_word": word} for word, start, end in own]

    paragraphs = {
        "transcript": f"\nSpeaker 0: {_text(every)}",
        "paragraphs": [{"sentences": [{"text": _text(own)} for own in timed]}],
    }
    best = {"transcript": _text(every), "words": words(every), "paragraphs": paragraphs}
    utterances = [{"transcript": _text(own), "words": words(own)} for own in timed]
    return {"metadata": {}, "results": {"channels": [{"alternatives": [best]}], "utterances": utterances}}


def _assemblyai(timed, every):
    def words(own):
        return [{"text": word, "start": int(start * 1000), "end": int(end * 1000)} for word, start, end in own]

    def utterance(own):
        times = {"start": int(own[0][1] * 1000), "end": int(own[-1][2] * 1000)}
        return {"speaker": "A", "text": _text(own), **times, "words": words(own)}

    utterances = list(map(utterance, timed))
    return {"id": "job", "status": "completed", "text": _text(every), "words": words(every), "utterances": utterances}


def _aws(timed, every):
    items = []
    segments = []
    for own in timed:
        first = len(items)
        for word, start, end in own:
            times = {"start_time": str(start), "end_time": str(end)}
            items.append({"id": len(items), "alternatives": [{"content": word.strip(".,")}], **times})
            if word[-1] in ".,":
                items.append({"id": len(items), "type": "punctuation", "alternatives": [{"content": word[-1]}]})
        segments.append({"transcript": _text(own), "items": list(range(first, len(items)))})
    labelled = [{"start_time": str(start), "end_time": str(end)} for _, start, end in every]
    results = {"transcripts": [{"transcript": _text(every)}], "items": items, "audio_segments": segments}
    return {"results": {**results, "speaker_labels": {"segments": [{"items": labelled}]}}}


def _google(timed, every):
    def words(own):
        return [{"startTime": f"{start}s", "endTime": f"{end}s", "word": word} for word, start, end in own]

    results = [{"alternatives": [{"transcript": _text(own), "words": words(own)}]} for own in timed]
    return {"results": [*results, {"alternatives": [{"words": [{**word, "speakerTag": 1} for word in words(every)]}]}]}


def _azure(timed, every):
    def times(start, end):
        ticks = {"offsetInTicks": start * 1e7, "durationInTicks": (end - start) * 1e7}
        return {"offset": f"PT{start}S", "duration": f"PT{end - start}S", **ticks}

    def forms(own):
        return {"lexical": _bare(_text(own)), "itn": _bare(_text(own)), "display": _text(own)}

    def best(own):
        return {**forms(own), "words": [{"word": _bare(word), **times(start, end)} for word, start, end in own]}

    phrases = [{"channel": 0, **times(own[0][1], own[-1][2]), "nBest": [best(own)]} for own in timed]
    return {"combinedRecognizedPhrases": [forms(every)], "recognizedPhrases": phrases}


def _youtube(timed, every):
    def event(own):
        first = own[0][1]
        segs = [{"utf8": " " * (start > first) + word, "tOffsetMs": (start - first) * 1000} for word, start, _ in own]
        return {"tStartMs": first * 1000, "segs": segs}

    breaks = {"aAppend": 1, "tStartMs": 0, "segs": [{"utf8": "\n"}]}
    return {"wireMagic": "pb3", "events": [{"id": 1}, *(one for own in timed for one in (event(own), dict(breaks)))]}


WRITERS = {
    "Whisper": _whisper,
    "Whisper, from a server": lambda timed, every: {"status": "success", **_whisper(timed, every)},
    "faster-whisper": lambda timed, every: _whisper(timed, every)["segments"],
    "OpenAI": _openai,
    "OpenAI, words alone": lambda timed, every: {**_openai(timed, every), "segments": None},
    "OpenAI, text alone": lambda timed, every: {"text": _text(every)},
    "whisper.cpp": _whisper_cpp,
    "sherpa-onnx": _sherpa,
    "transformers": _transformers,
    "NeMo, with diarisation": _nemo_diarised,
    "parakeet-mlx": _parakeet_mlx,
    "Deepgram": _deepgram,
    "AssemblyAI": _assemblyai,
    "AssemblyAI, utterances alone": lambda timed, every: _assemblyai(timed, every)["utterances"],
    "AWS": _aws,
    "Google": _google,
    "Azure": _azure,
    "YouTube": _youtube,
}


def result_of(service, sentences):
    timed = _timed(sentences)
    return WRITERS[service](timed, [word for own in timed for word in own])
