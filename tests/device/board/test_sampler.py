"""The sampler alone, with readings at times of the test's choosing."""

import importlib
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

TICKS = 1 << 30


class Bench:
    def __init__(self, module, start_us):
        self.start_us, self.now_us, self.reading = start_us, -4000, 2000
        module.time = SimpleNamespace(
            ticks_us=lambda: (self.start_us + self.now_us) % TICKS,
            ticks_diff=lambda a, b: (a - b + TICKS // 2) % TICKS - TICKS // 2,
            ticks_add=lambda a, b: (a + b) % TICKS,
        )
        adc = type(
            "ADC", (), {"ATTN_11DB": 3, "__init__": lambda *_, **__: None, "read": self.read}
        )
        timer = type("Timer", (), {"PERIODIC": 1, "__init__": lambda *_: None, "init": self.init})
        module.machine = SimpleNamespace(ADC=adc, Timer=timer, Pin=int)
        self.sampler = module.Sampler(36, None)
        self.samples, self.filled = [], []

    def read(self):
        if self.reading is None:
            raise OSError(116)
        return self.reading

    def init(self, callback, **_):
        self.callback = callback

    def tick(self, now_us, reading):
        self.now_us, self.reading = now_us, reading
        self.callback(None)
        while self.sampler.next_block():
            mask = [bool(self.sampler.filled >> at & 1) for at in range(25)]
            assert sum(mask) == self.sampler.missing
            self.samples += self.sampler.samples
            self.filled += mask


@pytest.fixture
def bench(monkeypatch):
    name = "vagal_device.board.sampler"
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace())
    module = importlib.import_module(name)
    del sys.modules[name]
    return lambda start_us=0: Bench(module, start_us)


@given(
    st.integers(TICKS - 1_000_000, TICKS),
    st.dictionaries(st.integers(1, 200), st.integers(100, 150_000), max_size=4),
)
def test_a_sample_lies_where_the_clock_says_whatever_stalls(bench, start_us, stalls_us):
    rig = bench(start_us)
    free_us = queued = 0
    for tick in range(400):
        if tick * 4000 >= free_us:
            free_us, queued = tick * 4000 + stalls_us.get(tick, 0), 0
        queued += 1
        if queued <= 8:  # the scheduler's depth
            rig.tick(free_us, 1000 + (free_us + 500) // 4000)
    # The input is a ramp of one count a sample, so filling on a line is exact too.
    assert rig.samples == list(range(1000, 1400))
    assert sum(rig.filled) <= sum(-(-stall // 4000) for stall in stalls_us.values())
    assert (
        any(rig.filled) == any(stall >= 3500 for stall in stalls_us.values()) or len(stalls_us) > 1
    )


@pytest.mark.parametrize("failure", [None, 0])
def test_a_failed_conversion_is_filled_in_and_counted(bench, failure):
    rig = bench()
    for tick in range(50):
        rig.tick(tick * 4000, failure if tick == 30 else 2000 + 2 * tick)
    assert rig.samples == list(range(2000, 2100, 2))
    assert rig.filled == [tick == 30 for tick in range(50)]


def test_a_signal_at_the_lower_rail_is_left_alone(bench):
    rig = bench()
    values = [2000] * 10 + [0] * 5 + [2000] * 10
    for tick, value in enumerate(values):
        rig.tick(tick * 4000, value)
    assert (rig.samples, any(rig.filled)) == (values, False)


def test_a_timer_that_started_off_its_phase_is_not_late_for_ever(bench):
    rig = bench()
    for tick in range(200):
        rig.tick(tick * 4000 + 1900, 2000)
    assert (len(rig.samples), any(rig.filled)) == (200, False)
    assert rig.sampler.late == 0


@pytest.mark.parametrize("step_us", [700, 1500, 2900, 3450])
def test_the_slots_follow_a_timer_whose_phase_jumps_at_each_flash_write(bench, step_us):
    rig = bench(TICKS - 1_000_000)
    tick_us = 0
    for _ in range(12):
        for tick in range(150):
            if tick == 75:
                settled = len(rig.filled)
            now_us = tick_us + tick * 37 % 101  # at 3450, this straddles the edge of a slot
            rig.tick(now_us, 1000 + now_us // 4000)
            tick_us += 4000
        assert not any(rig.filled[settled:])
        # The input is a ramp of one count in 4 ms: the steps have not added up.
        assert abs(rig.samples[-1] - (999 + len(rig.samples))) <= 1
        tick_us += 80_000 + step_us
