"""A document's typography is not its spelling, and a term that was heard right stays."""

import pytest

import rescore


def corrected(text, notes, **options):
    return rescore.correct({"a": text}, context=[{"text": notes}], **options)["a"]


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        ("We run tokenization first, and the stemmer after it.", "# Steps\n- First: Tokenization\n- Then: Stemmer"),
        ("Our adjusted EBITDA rose.", "We report Adjusted EBITDA each year, and our Adjusted EBITDA rose."),
        ("It is a Kronecker product of both.", "The layer uses the Kronecker-product of both."),
        ("The store is S3 compatible now.", "It is an S3-compatible store."),
        ("We sell less since COVID-19 began.", "Sales fell when Covid-19 came, and Covid-19 stayed."),
        ("Our best model is Deep-XLR today.", "Deep-XLR is slow\nDeep-XLR wins\nThe deep layer is a deep one"),
        ("We moved to v2 last year.", "We have moved to V2 of it."),
        ("The batch size grows, so we cap the batch size.", "x = [batch_size, width]\ny = [batch_size]"),
        ("Our e-commerce sales grew.", "Our eCommerce sales grew, as eCommerce does."),
        ("We talk about Gen AI again.", "Tags: genai cloud\nMore on genai soon."),
        ("Go to sunnyhillfarms.garden for more.", "Welcome to Sunnyhill Farms, and enjoy Sunnyhill Farms."),
        ("It is spelt Z-U-L-I-P, as it sounds.", "We chat on Zulip now, and Zulip is free."),
        ("He works for JK Tanner now.", "A firm called J.K. Tanner, and J.K. Tanner again."),
        ("Each job has a retry policy, and a load balancer.", "retryPolicy: Always\ntype: LoadBalancer"),
        ("The method factorizes the matrix.", "It factorises the matrix."),
        ("We draw it in Boxchart now.", "We draw with BoxChart at times."),
        ("That is a non-GAAP measure of ours.", "See our Non-GAAP Measures, and all Non-GAAP Measures."),
    ],
)
def test_typography_stays_out_of_right_text(text, notes):
    assert corrected(text, notes).text == text


@pytest.mark.parametrize(
    ("text", "notes", "expected"),
    [
        ("We host it on github now.", "# GITHUB\nThe code is on GitHub for now.", "We host it on GitHub now."),
        ("We asked hubernaut for it.", "A talk that Hubernaut gave.", "We asked Hubernaut for it."),
        ("We use num pie here.", "Use NumPy.\nimport numpy\nnumpy is fast", "We use NumPy here."),
        ("We store it in aws now.", "All of it is on AWS now.", "We store it in AWS now."),
        ("Elmo is old. We like Elmo.", "ELMO\nWhy ELMO is slow\nTuning ELMO", "ELMO is old. We like ELMO."),
        ("We met Elmo today.", "ELMO\nWhy it is slow", "We met Elmo today."),
        ("We train node to vec on it.", "We start from node2vec\nWhy node2vec helps", "We train node2vec on it."),
        (
            "We count each engram here.",
            "Each 𝑛-gram has a row\nThe 𝑛-gram table\nAn 𝑛-gram",
            "We count each n-gram here.",
        ),
    ],
)
def test_a_words_own_spelling_comes_in(text, notes, expected):
    assert corrected(text, notes).text == expected


def test_a_word_inside_a_chinese_sentence_gets_no_capital():
    result = corrected("我们先看。结果会用Numpi来做乘法。", "乘法的库：numpy")
    assert result.text == "我们先看。结果会用numpy来做乘法。"


@pytest.mark.parametrize(("heard", "term"), [("C加加", "C++"), ("c 加加", "C++"), ("F井", "F#")])
def test_signs_that_are_said_in_chinese(heard, term):
    text = f"今天我们讲{heard}的模板，再算A加B。"
    expected = text.replace(heard, term)
    assert corrected(text, f"# {term} 模板\nA+ 的成绩").text == expected
    assert rescore.correct({"a": text}, hotwords=[term])["a"].text == expected
    assert corrected(text, "# 模板的速度").text == text


def test_a_term_that_was_heard_right_is_not_swallowed_by_its_neighbour():
    notes = "MTEB Zero-Shot Benchmark\nMTEB has many tasks\nZero-Shot transfer is hard\nScores on MTEB"
    assert "the MTEB " in corrected("Next I show you the MTEB O shot benchmark, which has many tasks.", notes).text


def test_an_inflected_term_stays_in_any_language():
    text = (
        "Bei uns erzeugt der Kompressor zu viele Blöcke, und die Rollbacks laufen. Wer das serialisieren will, testet."
    )
    notes = "Kompressoren im Vergleich\nTipps zur Serialisierung\nEin Rollback am Tag"
    assert corrected(text, notes, language="de").text == text


@pytest.mark.parametrize(
    ("right", "slip"),
    [("Bonferroni", "Bonferoni"), ("Kaggle", "Kagle"), ("Levenshtein", "Levenshtien"), ("Kolmogorov", "Kolmogrov")],
)
def test_one_slip_on_a_slide_replaces_no_right_name(right, slip):
    text = f"Then we turn to {right}, as we did last week."
    assert corrected(text, f"# Methods\n- We use {slip} here", threshold=0.02).text == text


def test_a_usual_spelling_of_a_name_counts_though_it_is_written_once():
    notes = "Jacquie Morland - Chair\nCollin Hartwig - Treasurer"
    result = corrected("Thank you, Jackie Morland. Next is Colin Hartwig.", notes)
    assert result.text == "Thank you, Jacquie Morland. Next is Collin Hartwig."


def test_a_heading_takes_no_accent_away():
    text = "Selon Durkeim, l'école compte beaucoup dans la vie de tous les jours."
    result = corrected(text, "ECOLE ET ETAT\nSelon Durkheim, tout compte.", language="fr", threshold=0.05)
    assert result.text == text.replace("Durkeim", "Durkheim")


def test_one_letter_for_another_is_no_slip_of_the_writers():
    assert corrected("We move away from Octa.", "We move away from Okta.").text == "We move away from Okta."


def test_an_identifier_with_accents_is_typography_too():
    text = "Wir setzen die Puffer Größe auf acht, und dann ist die Puffer Größe für uns in Ordnung."
    assert corrected(text, "x = puffer_größe\ny = puffer_größe", language="de", threshold=0.05).text == text
