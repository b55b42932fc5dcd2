"""One `Rescorer` in a service: shared by threads, handed to processes, and given bad requests."""

import multiprocessing
import pickle
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import rescore
from tests.support.ctc import LETTERS, misspelt_speech, scores_of, spelt

SCORES, REFERENCES = misspelt_speech(6, groups=4)
TALKS = [[name for name in SCORES if name.startswith(f"talk{talk}-")][:4] for talk in range(4)]


@pytest.fixture
def rescorer(en):
    return rescore.load(en / "model", words=LETTERS, group_by="(.*)-")


def by_stream(rescorer, names):
    stream = rescorer.stream(hotwords=[names[0]])
    return [(stream.accept(SCORES[name]), stream.finish()) for name in names]


def by_collecting(rescorer, names, barrier=None):
    for name in names:
        rescorer.collect([SCORES[name]], [name])
    if barrier:
        barrier.wait(60)
    return rescorer.finish()


def by_decoding(rescorer, names):
    return [" ".join(rescorer.decode([SCORES[name]], [name])["rescore"][0]) for name in names]


def test_threads_get_what_they_would_get_alone(rescorer):
    barrier = threading.Barrier(len(TALKS))  # all have collected before any finishes

    def serve(names, barrier=None):
        return by_stream(rescorer, names), by_decoding(rescorer, names), by_collecting(rescorer, names, barrier)

    with ThreadPoolExecutor(len(TALKS)) as pool:
        together = list(pool.map(serve, TALKS, [barrier] * len(TALKS)))
    assert together == list(map(serve, TALKS))
    assert [list(results) for _, _, results in together] == TALKS


def test_threads_may_collect_for_the_one_that_loaded(rescorer):
    names = TALKS[0] + TALKS[1]
    barrier = threading.Barrier(2)

    def collect(name):
        barrier.wait(60)
        rescorer.collect([SCORES[name]], [name])

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(collect, names))
    assert rescorer.finish() == by_collecting(rescorer, names)


def test_that_thread_gets_its_own_batches_and_those_of_ended_threads(rescorer):
    first, second = TALKS[0][:2]
    rescorer.collect([SCORES[first]], [first])
    with ThreadPoolExecutor(1) as pool:
        pool.submit(rescorer.collect, [SCORES[second]], [second]).result()
    assert list(rescorer.finish()) == [first, second]


def test_an_empty_request_does_not_get_another_ones_results(rescorer):
    with ThreadPoolExecutor(1) as busy, ThreadPoolExecutor(1) as idle:
        busy.submit(rescorer.collect, [SCORES[TALKS[0][0]]], TALKS[0][:1]).result()
        assert idle.submit(rescorer.finish).result() == {}
        assert list(busy.submit(rescorer.finish).result()) == TALKS[0][:1]


def test_a_bad_request_harms_no_later_one(rescorer):
    expected = by_collecting(rescorer, TALKS[0])
    with pytest.raises(rescore.RescoreError, match="nodash"):
        rescorer.collect([SCORES[TALKS[0][0]]], ["nodash"])
    assert by_collecting(rescorer, TALKS[0]) == expected


def test_batches_that_finish_refuses_are_dropped(rescorer):
    rescorer.collect([scores_of(spelt("zzq qqz " * 10), LETTERS)], ["noise-1"])
    with pytest.raises(rescore.RescoreError, match="unknown to the LM"):
        rescorer.finish()
    assert list(by_collecting(rescorer, TALKS[0])) == TALKS[0]


def test_batches_outlast_an_interruption(en):
    interruptions = [KeyboardInterrupt()]

    def scorer(texts):
        if interruptions:
            raise interruptions.pop()
        return [0.0] * len(texts)

    rescorer = rescore.load(en / "model", words=LETTERS, scorers={"slow": scorer})
    with pytest.raises(KeyboardInterrupt):
        by_collecting(rescorer, TALKS[0])
    assert list(rescorer.finish()) == TALKS[0]


def test_a_users_scorer_is_called_by_one_thread_at_a_time(en):
    in_use = threading.Lock()

    def scorer(texts):
        assert in_use.acquire(blocking=False)
        time.sleep(0.01)
        in_use.release()
        return [0.0] * len(texts)

    rescorer = rescore.load(en / "model", words=LETTERS, method="static", scorers={"shy": scorer})
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda names: by_stream(rescorer, names), TALKS))
    assert [result.text for _, result in results[0]] == [REFERENCES[name] for name in TALKS[0]]


def test_it_can_be_handed_to_a_new_process(en, monkeypatch, tmp_path):
    monkeypatch.chdir(en)
    with ThreadPoolExecutor(1) as executor:
        options = {"hotwords": iter(["Zorvath"]), "context": {"text": "A ship."}, "executor": executor}
        rescorer = rescore.load("model", words=LETTERS, **options)
    expected = by_stream(rescorer, TALKS[0])
    rescorer.collect([SCORES[TALKS[1][0]]], ["stays-here"])
    monkeypatch.chdir(tmp_path)
    copied = pickle.loads(pickle.dumps(rescorer))
    assert by_stream(copied, TALKS[0]) == expected
    assert list(by_collecting(copied, TALKS[0])) == TALKS[0]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        decoded = pool.submit(rescore.Rescorer.decode, rescorer, [SCORES[TALKS[0][0]]], ["a"]).result()
    assert decoded == {"rescore": [REFERENCES[TALKS[0][0]].split()]}
