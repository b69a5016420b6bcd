"""Integer arithmetic that MicroPython lacks."""


def isqrt(value: int) -> int:
    """The square root, rounded down, of 0 <= value < 2^30."""
    if value < 2:
        return value
    root = 32768 if value >> 22 else 2048 if value >> 14 else 128
    while True:
        closer = (root + value // root) >> 1
        if closer >= root:
            return root
        root = closer


def shift_below(value: int, limit: int) -> int:
    """The least right shift that brings `value` below `limit`."""
    shift = 0
    while value >> shift >= limit:
        shift += 1
    return shift
