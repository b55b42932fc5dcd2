import tracemalloc

from hypothesis import given
from hypothesis import strategies as st

from rescore.base.spool import Spool


class Colliding(str):
    def __hash__(self):
        return -len(self)


@given(st.lists(st.tuples(st.text("ab国\ud800", max_size=3), st.binary(max_size=5)), max_size=60), st.booleans())
def test_it_behaves_as_a_dict(entries, collide):
    spool, expected, kind = Spool(), {}, Colliding if collide else str
    for key, value in entries:
        assert (kind(key) in spool) == (key in expected)
        spool[kind(key)] = expected[key] = value
    assert [(key, spool[kind(key)]) for key in spool] == list(expected.items()) and len(spool) == len(expected)
    assert spool.get(kind("zz")) is None


def test_neither_keys_nor_values_stay_in_memory():
    tracemalloc.start()
    spool = Spool()
    for k in range(5000):
        spool[f"{k:0100}"] = bytes(100)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 40 * len(spool)
