"""A whole tiny recogniser on real k2, lhotse and torchaudio: synthesised audio, a CTC model trained on it, and HLG."""

import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from pypinyin import lazy_pinyin

from rescore.language.language import AUTO
from rescore.model.folder import open_model
from tests.support.tools import ROOT, call, package, rescore
from tests.support.world import documents, speech, write_jsonl, write_table

RATE = 16000


def synthesise(syllables, rng):
    """Each syllable is a chord of two tones, so homophones sound the same."""
    time, pieces = np.arange(int(0.12 * RATE)) / RATE, [np.zeros(RATE // 10)]
    for syllable in syllables:
        tones = 300 + 130 * (syllable % 13), 2400 + 380 * (syllable // 13)
        pieces += [sum(0.2 * np.sin(2 * np.pi * tone * time) for tone in tones), np.zeros(rng.integers(600, 1200))]
    signal = np.concatenate(pieces)
    return (signal + rng.normal(0, 0.02, len(signal))).astype(np.float32)[None]


def train(torch, examples, tokens):
    nn = torch.nn

    class Ctc(nn.Module):
        def __init__(self):
            super().__init__()
            self.layers = nn.Sequential(
                nn.BatchNorm1d(80), nn.Conv1d(80, 128, 8, 4, 2), nn.ReLU(), nn.Conv1d(128, tokens, 3, 1, 1)
            )

        def forward(self, x):
            return self.layers(x.clamp(min=-8).transpose(1, 2)).transpose(1, 2).log_softmax(-1)

    torch.manual_seed(0)
    model = Ctc()
    optimiser = torch.optim.Adam(model.parameters(), 3e-3)
    for _ in range(400):
        features, targets = zip(*(examples[k] for k in torch.randint(len(examples), (12,))))
        scores = model(nn.utils.rnn.pad_sequence(features, batch_first=True, padding_value=-8)).transpose(0, 1)
        loss = nn.functional.ctc_loss(
            scores, torch.cat(targets), [len(f) // 4 for f in features], list(map(len, targets))
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return torch.jit.script(model.eval())


def grammar(k2, arpa, words_txt, backoff):
    """G by kaldilm, with its back-off arcs as epsilons."""
    text = call(
        sys.executable,
        "-m",
        "kaldilm",
        f"--read-symbol-table={words_txt}",
        "--disambig-symbol=#0",
        "--max-order=5",
        arpa,
    )
    g = k2.Fsa.from_openfst(text, acceptor=False)
    del g.aux_labels
    g.labels = g.labels.masked_fill(g.labels == backoff, 0)
    return k2.arc_sort(g)


def decoding_graph(k2, lexicon, g, tokens):
    arcs, free = [], 1
    for word, syllables in lexicon.items():
        states, free = [0, *range(free, free + len(syllables) - 1), 0], free + len(syllables) - 1
        arcs += [(a, b, syllable, word * (a == 0)) for a, b, syllable in zip(states, states[1:], syllables)]
    lines = ["{} {} {} {} 0".format(*arc) for arc in sorted([*arcs, (0, free, -1, -1)])]
    lg = k2.connect(k2.compose(k2.arc_sort(k2.Fsa.from_str("\n".join([*lines, str(free)]), acceptor=False)), g))
    lg = k2.connect(k2.remove_epsilon(lg))
    lg.aux_labels = lg.aux_labels.remove_values_eq(0)
    return k2.arc_sort(k2.connect(k2.compose(k2.ctc_topo(tokens - 1), k2.arc_sort(lg), inner_labels="tokens")))


@pytest.fixture(scope="session")
def recipe(tmp_path_factory):
    """recipes/icefall/run.sh, run from the audio on."""
    k2, torch, torchaudio = map(package, ("k2", "torch", "torchaudio"))
    from recipes.icefall.local.compute_features import filterbank

    torch.set_num_threads(1)
    folder, rng = tmp_path_factory.mktemp("icefall"), np.random.default_rng(0)
    lang = folder / "data" / "lang_char"
    lang.mkdir(parents=True)
    docs = write_jsonl(folder / "docs.jsonl", documents("zh"))
    rescore("build", docs, "--unit", "word", "--order", 2, "--methods", "static", "--out", folder / "bigram")
    rescore("export", folder / "bigram", "--out", folder / "G.arpa")
    words = ["<eps>", "<unk>", *open_model(folder / "bigram").vocabulary.words[3:], "#0", "<s>", "</s>"]
    write_table(lang / "words.txt", zip(words, range(len(words))))
    ids = {syllable: k for k, syllable in enumerate(sorted({s for word in words[2:-3] for s in lazy_pinyin(word)}), 1)}
    g = grammar(k2, folder / "G.arpa", lang / "words.txt", words.index("#0"))
    lexicon = {k: [ids[s] for s in lazy_pinyin(word)] for k, word in enumerate(words[2:-3], 2)}
    torch.save(decoding_graph(k2, lexicon, g, len(ids) + 1).as_dict(), lang / "HLG.pt")

    drawn = [rng.integers(1, len(ids) + 1, 6) for _ in range(300)]
    examples = [(filterbank(torch.from_numpy(synthesise(row, rng))), torch.from_numpy(row)) for row in drawn]
    train(torch, examples, len(ids) + 1).save(str(folder / "cpu_jit.pt"))
    for seed, part in enumerate(("dev", "test"), 1):
        utterances = [(name, text) for name, text, _ in speech("zh", seed)]
        for name, text in utterances:
            (speaker := folder / "corpus" / part / name.split("-")[0]).mkdir(parents=True, exist_ok=True)
            syllables = [ids[s] for word in AUTO.utterance_words(text) for s in lazy_pinyin(word)]
            torchaudio.save(str(speaker / f"{name}.wav"), torch.from_numpy(synthesise(syllables, rng)), RATE)
        write_table(folder / "corpus" / part / "text", utterances)
    options = [
        "--corpus",
        "corpus",
        "--nn-model",
        "cpu_jit.pt",
        "--lang-dir",
        lang,
        "--docs",
        docs,
        "--exp",
        "exp",
        "--hlg-scale",
        0.6,
    ]
    environment = {**os.environ, "PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}
    printed = call(ROOT / "recipes" / "icefall" / "run.sh", *options, cwd=folder, env=environment)

    cuts, batches = package("lhotse").load_manifest(folder / "exp" / "fbank" / "test.jsonl.gz"), []
    for path in sorted((folder / "exp" / "lattices" / "test").iterdir()):
        saved = torch.load(path)
        names = saved.pop("ids")
        batches.append((k2.Fsa.from_dict(saved), [next(cut for cut in cuts if cut.id == name) for name in names]))
    return SimpleNamespace(
        folder=folder,
        exp=folder / "exp",
        words=words,
        words_txt=lang / "words.txt",
        syllables=ids,
        g=g,
        batches=batches,
        printed=printed,
    )
