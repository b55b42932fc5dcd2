"""The figures of a run: errors after Whisper's normaliser, the worth of its confidences, and what it has retrieved."""

import re
from unittest import mock

import numpy as np
from rapidfuzz.distance import Levenshtein
from whisper_normalizer.english import EnglishTextNormalizer

import rescore
from recipes.adaptation.cases import Case
from rescore.engine import session
from rescore.model.folder import open_model
from rescore.text.vocabulary import EOS

RETRIEVED_WORDS = 10_000
RARE = 1e-5  # a word's share of the collection


def compared(case: Case, part: str, texts: dict, baseline: dict) -> rescore.Score:
    """Chinese is counted as `rescore score` counts it."""
    references = case.read_references(part)
    grouping = {name: value for name, value in case.options.items() if name != "words"}
    if open_model(case.model).unit == "char":
        return rescore.score(references, texts, baseline=baseline, **grouping)
    normalise = EnglishTextNormalizer()
    references, texts, baseline = (
        {name: normalise(text) for name, text in table.items()} for table in (references, texts, baseline)
    )
    return rescore.score(references, texts, baseline=baseline, exact=True, **grouping)


def agreement(reference: list, chosen: list) -> np.ndarray:
    """By chosen token: 1 if it is right, and 0 if it is wrong. Beside a number it is NaN: that may be spelt out."""
    marks = np.ones(len(chosen))
    for step in Levenshtein.opcodes(reference, chosen):
        if step.tag != "equal":
            around = "".join(reference[max(step.src_start - 1, 0) : step.src_end + 1])
            marks[step.dest_start : step.dest_end] = np.nan if any(map(str.isdigit, around)) else 0
    return marks


def nce(confidences: np.ndarray, marks: np.ndarray) -> float:
    """NIST's normalised cross-entropy: 1 is perfect, and 0 is no better than a constant."""
    is_judged = ~np.isnan(marks)
    is_right = marks[is_judged]
    p = confidences[is_judged].clip(1e-3, 1 - 1e-3)
    share = is_right.mean()
    constant = share * np.log(share) + (1 - share) * np.log(1 - share)
    return 1 - np.log(np.where(is_right, p, 1 - p)).mean() / constant


def plain_words(text: str) -> list:
    return re.findall(r"\w+(?:'\w+)*", text.lower().replace("’", "'"))


def nce_of_run(references: dict, results: rescore.RunResult) -> float:
    confidences = []
    marks = []
    for name, result in results.items():
        pairs = [(word, p) for text, p in zip(result.words, result.confidences) for word in plain_words(text)]
        confidences += [p for _, p in pairs]
        marks.append(agreement(plain_words(references[name]), [word for word, _ in pairs]))
    return nce(np.array(confidences), np.concatenate(marks))


def retrieval(case: Case, part: str, unit: str) -> np.ndarray:
    """Two shares of the references' rare words that stand in the text that is retrieved for their snippet.

    The first is of all those words, and the second of those that static rescoring has not written. `unit` is a value of
    `search.unit`, or "random" for passages that are drawn at random.
    """
    model = open_model(case.model)
    index = model.passage_indexes[0]
    references = case.read_references(part)
    random = np.random.default_rng(0)
    found = []

    def noting(engine, snippet, members) -> None:
        session.retrieve(engine, snippet)
        # The parts of a long utterance have no references of their own.
        said = model.tokens_of(references.get(new.rescored.utterance.id, "") for new in members.values())
        rare = said[(said > EOS) & (model.token_frequencies[said] < RARE)]
        heard = np.concatenate([snippet.group.evidence[place].tokens for place in members])
        text = np.concatenate([[EOS], *(passage.tokens for passage in snippet.passages["search"])])
        if unit == "random":
            text = index.tokens(random.permutation(len(index))[:100]).values
        found.append(np.column_stack([np.isin(rare, heard), np.isin(rare, text[text > EOS][:RETRIEVED_WORDS])]))
        rescore_snippet(engine, snippet, members)

    rescore_snippet = session._rescore_snippet
    settings = {"phonetic.candidates": 0, "ctc.second_search": "no"}
    settings.update({"search.unit": unit} if unit != "random" else {})
    with mock.patch.object(session, "_rescore_snippet", noting):
        rescore.run(**case.without_references(part), method="search", settings=settings, jobs=1)
    is_heard, is_found = np.concatenate(found).T
    return np.array([is_found.mean(), is_found[~is_heard].sum() / max(np.count_nonzero(~is_heard), 1)])
