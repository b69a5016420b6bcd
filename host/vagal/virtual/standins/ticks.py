"""Stands in for `time`: virtual, and wrapping at 2^30 as on the ESP32."""

import world

_MASK = (1 << 30) - 1
_HALF = 1 << 29
_OFFSET_US = -world.now - world.setup["first_wrap_us"]


def ticks_us():
    return (world.now + _OFFSET_US) & _MASK


def ticks_ms():
    return ((world.now + _OFFSET_US) // 1000) & _MASK


def ticks_add(ticks, delta):
    return (ticks + delta) & _MASK


def ticks_diff(later, earlier):
    return ((later - earlier + _HALF) & _MASK) - _HALF


def sleep_ms(duration):
    world.sleep_us(duration * 1000)
