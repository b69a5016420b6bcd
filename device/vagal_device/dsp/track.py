"""The last 25.6 s of a slow signal at 10 Hz, indexed by block number."""

from array import array

from vagal_shared.protocol.compat import const

_SIZE = const(256)
_MASK = const(255)
_BRIDGE_Q8 = const(10240)  # 4 s: beats further apart have a gap between them


class Track:
    """Values are 0 to 32767. They come either with every block, or with each beat."""

    def __init__(self) -> None:
        self.values = array("h", bytearray(2 * _SIZE))
        self.clear()

    def clear(self) -> None:
        self.knots = 0
        self.block = 0  # of the last knot; the times are in 1/256 block from its start
        self.t0 = self.t1 = self.t2 = 0
        self.v0 = self.v1 = self.v2 = 0

    def put(self, block: int, value: int) -> None:
        if not self.knots:
            self._level(value)
            self.knots = 1
        self.values[block & _MASK] = value

    def hold(self, block: int) -> None:
        """Stand in for this block until the next beat tells its value."""
        self.values[block & _MASK] = self.v2

    def add_knot(self, block: int, time_q8: int, value: int, now: int) -> None:
        """Draw a cubic up to a beat that lies time_q8 / 256 into `block`."""
        if not self.knots or block - self.block >= _SIZE:
            self._level(value)
            self.knots = 0
            moved = 0
        else:
            moved = (block - self.block) << 8
        self.block = block
        t0 = self.t0 - moved
        t1 = self.t1 - moved
        t2 = self.t2 - moved
        v1 = self.v1
        v2 = self.v2
        if time_q8 - t2 > _BRIDGE_Q8:
            self.knots = 0
        if self.knots:
            span = time_q8 - t2
            slope = value - v2
            if self.knots > 1:
                # The segment before gets its final shape, now that its end slope is known.
                earlier = t2 - t1
                start = (v2 - self.v0) * earlier // (t2 - t0) if self.knots > 2 else v2 - v1
                self._draw(t1, t2, v1, v2, start, (value - v1) * earlier // (time_q8 - t1))
                slope = (value - v1) * span // (time_q8 - t1)
            self._draw(t2, time_q8, v2, value, slope, value - v2)
        for later in range(block + ((time_q8 + 127) >> 8), now + 1):
            self.values[later & _MASK] = value
        self.knots = min(self.knots + 1, 3)
        self.t0 = t1
        self.t1 = t2
        self.t2 = time_q8
        self.v0 = v1
        self.v1 = v2
        self.v2 = value

    def _draw(self, start: int, end: int, first: int, last: int, leave: int, reach: int) -> None:
        """A Hermite segment, sampled at the middle of each block. Slopes are per segment."""
        values = self.values
        block = self.block
        square = 3 * (last - first) - 2 * leave - reach
        cube = leave + reach - 2 * (last - first)
        for i in range((start + 127) >> 8, (end + 127) >> 8):
            u_q10 = (((i << 8) + 128 - start) << 10) // (end - start)
            value = (
                first + ((((cube * u_q10 >> 10) + square) * u_q10 >> 10) + leave) * u_q10 // 1024
            )
            values[(block + i) & _MASK] = 0 if value < 0 else 32767 if value > 32767 else value

    def _level(self, value: int) -> None:
        # A step up from nothing would ring through the filters.
        values = self.values
        for i in range(_SIZE):
            values[i] = value
