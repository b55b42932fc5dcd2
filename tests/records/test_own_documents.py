"""Pairing a folder of lectures with a folder of slides."""

import logging

import pytest

import rescore
from rescore.records.own_documents import own_documents
from rescore.text.documents import ContextDocument, Document

SPEECH = {
    "lecture01": "Today we look at volcanoes, at magma and at the eruption of lava.",
    "lecture02": "Today we look at glaciers, at moraines and at the melting of ice.",
    "lecture03": "Today we look at deserts, at dunes and at the drifting of sand.",
}
VOLCANOES = "Volcanoes: magma, lava, eruption"
GLACIERS = "Glaciers: moraines, ice, melting"
MOSTLY_DESERTS = "Deserts, dunes and sand. Last week: glaciers, moraines and ice, and drifting."


def owners(speech=SPEECH, **texts):
    documents = [ContextDocument(Document(stem, text), stem=stem) for stem, text in texts.items()]
    return {documents[index].stem: name for index, name in own_documents(speech, documents).items()}


def test_content_pairs_and_a_document_on_every_subject_stays_unpaired():
    found = owners(cold=GLACIERS, syllabus="Volcanoes, glaciers and deserts", hot=VOLCANOES, fees="Pay by Friday")
    assert found == {"cold": "lecture02", "hot": "lecture01"}


@pytest.mark.parametrize(("stem", "owner"), [("slides_3", "lecture03"), ("slides", None), ("slides_2", None)])
def test_a_number_in_the_name_settles_a_narrow_lead_but_never_overrules_the_content(stem, owner):
    assert owners(hot=VOLCANOES, cold=GLACIERS, **{stem: MOSTLY_DESERTS}).get(stem) == owner


def test_numbers_alone_and_a_single_pair_are_not_enough():
    assert owners(chapter1="Pay by Friday", chapter2="Bring a pencil") == {}
    assert owners(hot=VOLCANOES, fees="Pay by Friday") == {}


def test_unspaced_text_is_paired():
    speech = {"甲": "今天我们讲火山和岩浆的喷发", "乙": "今天我们讲冰川和积雪的融化"}
    assert owners(speech, cold="冰川：积雪融化", hot="火山：岩浆喷发") == {"cold": "乙", "hot": "甲"}


def test_a_paired_lecture_does_without_the_others_slides_and_an_unpaired_one_gets_all(tmp_path, caplog):
    lectures = tmp_path / "lectures"
    slides = tmp_path / "slides"
    lectures.mkdir()
    slides.mkdir()
    for name, text in SPEECH.items():
        subtitle = f"1\n00:00:01,000 --> 00:00:09,000\n{text} The maps are on github, or on openstreetmap.\n"
        (lectures / f"{name}.srt").write_text(subtitle)
    (slides / "hot.md").write_text(f"{VOLCANOES}. See the maps on GitHub.")
    (slides / "cold.md").write_text(f"{GLACIERS}. See the maps on OpenStreetMap.")
    with caplog.at_level(logging.INFO, "rescore"):
        texts = rescore.correct(lectures, context=slides, jobs=1).texts
    assert texts["lecture01"].endswith("GitHub, or on openstreetmap.")
    assert texts["lecture02"].endswith("github, or on OpenStreetMap.")
    assert texts["lecture03"].endswith("GitHub, or on OpenStreetMap.")
    assert f"paired {slides / 'hot.md'} with lecture01" in caplog.messages
