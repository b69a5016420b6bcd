import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vagal_device.dsp.decimation import NEWEST_AGE_Q8, Decimator

TAPS = np.convolve(np.convolve(np.ones(5), np.ones(5)), np.ones(5))


@given(st.lists(st.integers(0, 4095), min_size=75, max_size=75))
def test_it_is_three_moving_sums_of_five(counts):
    decimator = Decimator()
    out = []
    for start in (0, 25, 50):
        decimator.process(counts[start : start + 25])
        out += decimator.out
    held = np.array([counts[0]] * 12 + counts) - 2048
    assert out == list(np.convolve(held, TAPS, "valid")[4::5])


def test_the_newest_output_is_centred_where_it_says():
    decimator = Decimator()
    decimator.process(list(range(2048, 2073)))
    assert decimator.out[4] / 125 == 25 - NEWEST_AGE_Q8 / 256
