import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rescore.base.selection import kth_largest


@given(st.lists(st.sampled_from([-np.inf, -1.0, 0.0, 2.0]) | st.floats(-9, 9), min_size=1, max_size=30))
def test_kth_largest_equals_sorting(values):
    array = np.array(values)
    assert [kth_largest(array, k + 1) for k in range(len(values))] == sorted(values, reverse=True)
    assert array.tolist() == values
