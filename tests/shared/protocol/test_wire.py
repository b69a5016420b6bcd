import hmac
import struct

from hypothesis import given
from hypothesis import strategies as st

from vagal_shared.protocol import wire


@given(st.binary(min_size=32, max_size=32), st.binary(min_size=24, max_size=24))
def test_the_proof_is_hmac_sha256(secret, nonces):
    assert (
        wire.prove(secret, b"host", nonces) == hmac.digest(secret, b"host" + nonces, "sha256")[:16]
    )


def test_everything_fits_the_smallest_packet():
    layouts = [value for name, value in vars(wire).items() if name.endswith("_LAYOUT")]
    assert max(map(struct.calcsize, layouts)) == 23 - 3
    assert 2 * 25 + struct.calcsize(wire.BLOCK_TAIL) == wire.BLOCK_BYTES == 3 * 18
