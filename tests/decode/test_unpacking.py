from rescore.decode.unpacking import TwoOrThree


def test_it_unpacks_into_two_or_three_also_once_the_interpreter_has_specialised_the_code():
    result = TwoOrThree((1, 2, None))
    for _ in range(200):
        score, state = result
        same_score, same_state, phrase = result
        assert (score, state, phrase) == (same_score, same_state, None) == (1, 2, None) == result
    assert [*result] == list(result) == [1, 2, None]
