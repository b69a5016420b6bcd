"""The network that judges a peak: one hidden layer of rectifiers, in integers."""

from vagal_device.dsp.ecg_weights import BIAS, GROUPS
from vagal_shared.protocol.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

FEATURES = const(30)


def log_odds(features: "array[int]") -> int:
    """16 times the log odds that the peak is a beat. Features are within +-256."""
    total = BIAS
    # Eight units at a time in locals take under half the fuel of a loop over weights.
    for biases, rows, gains in GROUPS:
        h0, h1, h2, h3, h4, h5, h6, h7 = biases
        i = 0
        for feature in features:
            w0, w1, w2, w3, w4, w5, w6, w7 = rows[i]
            h0 += feature * w0
            h1 += feature * w1
            h2 += feature * w2
            h3 += feature * w3
            h4 += feature * w4
            h5 += feature * w5
            h6 += feature * w6
            h7 += feature * w7
            i += 1
        w0, w1, w2, w3, w4, w5, w6, w7 = gains
        total += max(h0, 0) * w0 + max(h1, 0) * w1 + max(h2, 0) * w2 + max(h3, 0) * w3
        total += max(h4, 0) * w4 + max(h5, 0) * w5 + max(h6, 0) * w6 + max(h7, 0) * w7
    return total >> 13
