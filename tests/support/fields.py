"""Made-up recordings with misheard terms, laid out as the evaluation data's fields are, for the recipes to fit on."""

import json
import random
import tarfile

import numpy as np

from tests.support.ctc import LETTERS, scores_of, spelt
from tests.support.data_folder import (
    rare_words,
    utterances_of,
    write_aishell,
    write_lines,
    write_nbest,
    write_records,
    write_references,
    write_text,
    write_texts,
    write_vocabulary,
)
from tests.support.sounds import spoken, write_sound

# Each term, and what a recogniser makes of it.
MISHEARD = {
    "Halvorsen": "Halberson",
    "Marchetti": "Marketti",
    "Kowalski": "Kowalsky",
    "Pemberton": "Pembleton",
    "coriander": "corianda",
    "ibuprofen": "ibuprofin",
    "Kubernetes": "Cubanetes",
    "Betelgeuse": "Betelguese",
}
# Listed but never said, and each sounds like a term that is: so some candidates are harmful.
DECOYS = ["Pemberley", "Marchetto", "Halvorson", "Kowalska"]
# Listening costs by the second, so a recording has one sentence with terms.
_FRAMES = ["We asked {} and {} about {}.", "Then {} told {} all about {}."]
_PLAIN = "Thank you for coming."  # subjects.py needs a sentence without terms; prepare.py speaks none so short
# By field: how many recordings. One has two, since prepare.py gives every second one to another recogniser.
RECORDINGS = {"medical": 2, "podcast": 1, "earnings21": 1}
CHAPTERS = 3  # the audio fit adds noise to the third
_CHINESE_MISHEARD = {"陶行知": "陶形之", "徐霞客": "徐侠克", "王守仁": "王首人", "张仲景": "张众井", "郦道元": "立道原"}
_CHINESE_DECOYS = ["陶形芝", "徐侠克", "王首仁", "张众景"]


def _sentence(name):
    """What was said in that recording, and what was heard. The last term is heard right."""
    rng = random.Random(name)
    first, second, last = rng.sample(sorted(MISHEARD), 3)
    frame = rng.choice(_FRAMES)
    return frame.format(first, second, last), frame.format(MISHEARD[first], MISHEARD[second], last)


def _recordings(names):
    """What was said, and what was heard, each by name."""
    return [{name: f"{_sentence(name)[side]} {_PLAIN}" for name in names} for side in (0, 1)]


def _write_scoring(references, names, said):
    write_texts(references, said)
    write_texts(names, {name: " ".join(t.lower() for t in MISHEARD if t in text) for name, text in said.items()})


def _write_ctm(path, heard, confidence):
    words = [(name, second, word) for name, text in heard.items() for second, word in enumerate(text.split())]
    write_lines(path, (f"{name} A {second} 1 {word} {confidence}".strip() for name, second, word in words))


def _write_field(folder, count):
    """With the files of every field's recognisers."""
    context = []
    for part in ("tune", "test"):
        names = [f"{folder.name}-{part}{number}" for number in range(count)]
        said, heard = _recordings(names)
        _write_scoring(folder / part / "ref.text", folder / part / "names.text", said)
        for recogniser in ("whisper", "parakeet", "espnet", "microsoft"):
            write_texts(folder / part / f"{recogniser}.text", heard)
        _write_ctm(folder / part / "kaldi.ctm.gz", heard, 0.9)
        _write_ctm(folder / part / "amazon.ctm.gz", heard, "")
        for name in names:
            write_text(folder / part / f"whisper/{name}.srt", f"1\n00:00:00,000 --> 00:00:20,000\n{heard[name]}\n")
            notes = " ".join([f"These are notes on {name}.", *(f"Ask about {term}." for term in [*MISHEARD, *DECOYS])])
            context.append({"id": name, "group": name, "text": notes})
    write_records(folder / "context.jsonl.xz", context)


def _write_hotwords(path, groups):
    hotwords = [term.lower() for term in [*MISHEARD, *DECOYS]]
    write_records(path, ({"group": group, "hotwords": hotwords} for group in groups))


def _write_segments(path, text):
    write_text(path, json.dumps({"segments": [{"start": 0, "end": 20, "text": f" {text}"}]}))


def _write_listed_tests(data):
    """The `test` sets that come with hot words."""
    said, heard = _recordings(["call"])
    _write_scoring(data / "biasing/test/ref.text", data / "biasing/test/names.text", said)
    write_texts(data / "biasing/test/rnnt.text", heard)
    _write_hotwords(data / "biasing/test/hotwords.jsonl.xz", said)
    _write_scoring(data / "speech/whisper.ref.text", data / "speech/test.names.text", said)
    _write_segments(data / "speech/whisper/call.json", heard["call"])
    _write_hotwords(data / "speech/test.hotwords.jsonl.xz", said)
    _write_scoring(data / "speech/call/ref.text", data / "speech/call/names.text", said)
    _write_segments(data / "speech/call/call.json", heard["call"])
    write_lines(data / "speech/call/hotwords.txt", MISHEARD)


def _write_espnet(data, utterances):
    folder = data / "espnet/dev_other"
    write_references(folder / "ref.txt", utterances)
    for rank in (1, 2):
        ranked = {name: hypotheses[rank - 1] for name, _, hypotheses in utterances}
        write_texts(folder / f"{rank}best_recog/text", {name: text for name, (text, _) in ranked.items()})
        scores = {name: f"tensor({score:.4f})" for name, (_, score) in ranked.items()}
        write_texts(folder / f"{rank}best_recog/score", scores)
    with tarfile.open(data / "espnet/dev_other.tar.xz", "w:xz") as archive:
        archive.add(folder, folder.name)


def _chapters():
    """As `world.speech` gives utterances, in LibriSpeech's capitals."""
    for chapter in range(CHAPTERS):
        said, heard = (text.upper().rstrip(".") for text in _sentence(f"chapter{chapter}"))
        yield f"chapter{chapter}-0", said, [(heard, -1.0), (f"{said} THE", -3.0)]


def _write_books(data):
    """speech/tune is a part of books/tune, and espnet is all of it."""
    chapters = list(_chapters())
    for part, more in (("tune", chapters), ("test", [])):
        utterances = utterances_of("en", part)
        write_nbest(data / f"librispeech/{part}.whisper.nbest.jsonl.gz", utterances)
        write_references(data / f"librispeech/{part}.text", utterances)
        write_nbest(data / f"books/{part}.nbest.jsonl.gz", [*more, *utterances])
        write_references(data / f"books/{part}.text", [*more, *utterances])
    _write_espnet(data, [*chapters, *utterances_of("en", "tune")])
    write_references(data / "speech/tune.text", chapters)
    write_vocabulary(data)
    scores = {name: scores_of(spelt(hypotheses[0][0].lower()), LETTERS) for name, _, hypotheses in chapters}
    np.savez(data / "speech/tune.ctc.npz", **scores)
    _write_hotwords(data / "speech/tune.hotwords.jsonl.xz", sorted({name.partition("-")[0] for name in scores}))


def write_fields(data):
    """All that the recipes for English read, but for the audio."""
    for field, count in RECORDINGS.items():
        _write_field(data / field, count)
    _write_books(data)
    _write_listed_tests(data)
    write_lines(data / "biasing/common-words.txt", " ".join([*_FRAMES, _PLAIN]).lower().replace(".", "").split())
    write_lines(data / "biasing/rare-words.txt.xz", rare_words())


def write_chapters_audio(data):
    folder = data / "speech/tune"
    folder.mkdir()
    for name, said, _ in _chapters():
        write_sound(folder / f"{name}.opus", spoken(said.lower(), folder), "libopus")


def write_chinese_names(data):
    """aishell1 and thucnews. Half of the names are heard as homophones, and the news has others that sound alike."""
    utterances = []
    for speaker, frame in enumerate(["我们今天谈到{}的故事", "据说{}来过这里"]):
        for number, (name, wrong) in enumerate(_CHINESE_MISHEARD.items()):
            heard = wrong if (number + speaker) % 2 else name
            utterances.append((f"{speaker}-{number}", frame.format(name), [(frame.format(heard), -1.0)]))
    write_aishell(data, {"tune": utterances, "test": utterances})
    article = "".join(f"记者{name}说，" for name in _CHINESE_DECOYS) + "Nokia发布了新手机。"
    write_records(data / "thucnews/docs.jsonl.xz", [{"label": "科技", "text": article}])
