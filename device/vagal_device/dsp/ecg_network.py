"""The network that judges a peak: one hidden layer of 16 rectifiers, in integers."""

from vagal_device.dsp.ecg_weights import BIAS, BIASES, GAINS, WEIGHTS
from vagal_shared.protocol.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

FEATURES = const(31)


def log_odds(features: "array[int]") -> int:
    """16 times the log odds that the peak is a beat.

    Features are within +-256 and scaled by 2^5, weights and gains by 2^6. Sums stay below 2^29.
    """
    # With the units in locals this takes under half the fuel of a loop over single weights.
    h0, h1, h2, h3, h4, h5, h6, h7, h8, h9, h10, h11, h12, h13, h14, h15 = BIASES
    for i in range(FEATURES):
        feature = features[i]
        w0, w1, w2, w3, w4, w5, w6, w7, w8, w9, w10, w11, w12, w13, w14, w15 = WEIGHTS[i]
        h0 += feature * w0
        h1 += feature * w1
        h2 += feature * w2
        h3 += feature * w3
        h4 += feature * w4
        h5 += feature * w5
        h6 += feature * w6
        h7 += feature * w7
        h8 += feature * w8
        h9 += feature * w9
        h10 += feature * w10
        h11 += feature * w11
        h12 += feature * w12
        h13 += feature * w13
        h14 += feature * w14
        h15 += feature * w15
    total = BIAS
    w0, w1, w2, w3, w4, w5, w6, w7, w8, w9, w10, w11, w12, w13, w14, w15 = GAINS
    total += max(h0, 0) * w0 + max(h1, 0) * w1 + max(h2, 0) * w2 + max(h3, 0) * w3
    total += max(h4, 0) * w4 + max(h5, 0) * w5 + max(h6, 0) * w6 + max(h7, 0) * w7
    total += max(h8, 0) * w8 + max(h9, 0) * w9 + max(h10, 0) * w10 + max(h11, 0) * w11
    total += max(h12, 0) * w12 + max(h13, 0) * w13 + max(h14, 0) * w14 + max(h15, 0) * w15
    return total >> 13
