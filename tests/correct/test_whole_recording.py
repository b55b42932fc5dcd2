"""All the places of a recording are evidence for each one, and its plain speech is evidence for none."""

import random

import pytest

import rescore

PLAIN = [
    "We will come back to that in a moment.",
    "Are there any questions so far?",
    "It would be good to talk about this next week.",
    "I think we should look at an example first.",
    "You can read more about it at home.",
    "Somebody needs to write this up before the summer.",
    "That is the main idea, and the rest is detail.",
]
ABOUT_THE_TERM = [
    "So {} has twelve layers.",
    "We can tune {} on our own data.",
    "The input to {} is a pair of sentences.",
    "Why is {} so slow?",
    "People use {} for many tasks.",
    "The idea behind {} is simple.",
    "Now we look at how {} is trained.",
]
BULLETS = ["Training {}", "{} in practice", "Why {} works", "Smaller kinds of {}", "Results of {} on search"]


def plain_speech(sentences):
    return random.Random(0).choices(PLAIN, k=sentences)


def corrected(sentences, notes, **options):
    return rescore.correct({"a": " ".join(sentences)}, context=[{"text": notes}], **options)["a"]


def slides_about(term):
    return "\n".join(bullet.format(term) + "\nA model with many layers, and much data" for bullet in BULLETS * 20)


def lecture(heard, places):
    sentences = [ABOUT_THE_TERM[k % len(ABOUT_THE_TERM)].format(heard) for k in range(places)] + plain_speech(500)
    random.Random(0).shuffle(sentences)
    return sentences


@pytest.mark.parametrize(
    ("heard", "term"), [("bird", "BERT"), ("loosen", "Lucene"), ("cold bird", "ColBERT"), ("dogger", "Docker")]
)
def test_a_main_term_that_is_always_misheard_is_corrected_everywhere(heard, term):
    assert corrected(lecture(heard, 70), slides_about(term)).text == " ".join(lecture(term, 70))


def test_the_same_word_stays_where_it_stands_once_beside_the_right_term():
    sentences = [*lecture("BERT", 70), "A bird flew past the window."]
    assert corrected(sentences, slides_about("BERT")).text == " ".join(sentences)


@pytest.mark.parametrize("filler", ["Um", "Okay", "Yeah"])
def test_a_speakers_fillers_are_no_recurring_mishearing(filler):
    sentences = [f"{filler}, {sentence.lower()}" for sentence in plain_speech(200)]
    notes = "\n".join(slides_about(term) for term in ("Umma", "Okai", "Yeha"))
    assert corrected(sentences, notes).text == " ".join(sentences)


@pytest.mark.parametrize(
    ("heard", "name"), [("Gintar us", "Gintaras"), ("Oyin Lola", "Oyinlola"), ("Sigrun's dotter", "Sigrunsdottir")]
)
def test_a_name_that_is_heard_once_is_as_likely_in_a_long_meeting(heard, name):
    minutes = f"Minutes\nPresent: Ann Lee, {name} Rudis, Bo Chen and Ruth Okafor\nThe spring fair"

    def confidence(plain_sentences):
        sentences = [f"Then {heard} will order the seeds.", *plain_speech(plain_sentences)]
        result = corrected(sentences, minutes, threshold=1)
        return max(suggestion.confidence for suggestion in result.suggestions if suggestion.new == name)

    assert confidence(1000) > max(confidence(10) - 0.02, 0.4)


def test_a_set_phrase_keeps_the_word_that_elsewhere_stands_for_the_main_term():
    idiom = "It was a case of bird flu."
    result = corrected([*lecture("bird", 70), idiom], slides_about("BERT"))
    assert result.text.count("BERT") == 70
    assert result.text.endswith(idiom)
