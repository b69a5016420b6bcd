"""Beats and presence from a ballistocardiogram.

Several trackers race, each with its own guess at the beat's shape. The leader's beats are
reported; the others keep starting afresh, and one that explains the signal better takes over.
"""

from array import array

from vagal_device.dsp.bcg_rhythm import SHORTEST, TIME_MASK
from vagal_device.dsp.bcg_signal import Conditioner
from vagal_device.dsp.bcg_tracker import SHAPE_LEAD, SHAPE_TAPS, Tracker
from vagal_device.dsp.decimation import NEWEST_AGE_Q8
from vagal_device.dsp.detector import BeatSink, Detector
from vagal_shared.protocol import records
from vagal_shared.protocol.compat import const

_TRACKERS = const(3)
_SURE_MARGIN = const(24)
_LONG_AGO = const(1000)  # blocks


class BcgDetector(Detector):
    def __init__(self, settings: "dict[str, int]", sink: BeatSink) -> None:
        super().__init__(settings, sink)
        self.conditioner = Conditioner()
        self.first, self.second, self.third = Tracker(), Tracker(), Tracker()
        self.trackers = (self.first, self.second, self.third)
        self.leader = -1
        self.seed_wait = self.restless = 0  # blocks
        self.shape = array("h", bytes(2 * SHAPE_TAPS))  # of the last beat reported
        self.point = 0  # the timing point within it, in 1/64 sample
        self.time = self.period = 0
        self.follows = self.was_good = False
        self.beat_blocks = _LONG_AGO  # since a good beat
        self.quiet_blocks = self.faint_blocks = 0
        self.occupant_height = 0

    def restart(self) -> None:
        self.conditioner.restart()
        self.follows = False
        for tracker in self.trackers:
            tracker.interrupt()

    def process(self, samples: "array[int]") -> None:
        signal = self.conditioner
        signal.process(samples)
        self._notice_movement()
        for number in range(_TRACKERS):
            tracker = self.trackers[number]
            if tracker.age and tracker.process(signal):
                if number != self.leader and tracker.locked and self._overtakes(tracker):
                    self.leader = number
                    self._choose_point(tracker)
                if number == self.leader:
                    self._report(tracker)
        signal.settled = self.leader >= 0 and self.trackers[self.leader].locked
        self._reseed()
        self._judge_presence()

    def _notice_movement(self) -> None:
        calm_blocks = self.conditioner.calm_blocks
        if calm_blocks < 5:
            self.restless += 1
            if self.restless == 15:
                for number in range(_TRACKERS):
                    self.trackers[number].interrupt()
                    if number != self.leader:
                        self.trackers[number].age = 0
            self.restless = min(self.restless, 16)
        elif calm_blocks > 15:
            self.restless = 0

    def _reseed(self) -> None:
        signal = self.conditioner
        if self.seed_wait:
            self.seed_wait -= 1
        if self.seed_wait or signal.calm_blocks < 20:
            return
        for number in range(_TRACKERS):
            tracker = self.trackers[number]
            if number == self.leader and (tracker.locked or self.beat_blocks < 200):
                continue
            stale = tracker.seed_peak > 4 * signal.peak and not tracker.locked
            # Each has a trial, which credit prolongs.
            trial = 160 if signal.settled else 95 + 2 * tracker.credit
            if not tracker.age or stale or tracker.age > trial:
                tracker.seed(signal)
                self.seed_wait = 50 if signal.settled else 12
                if number == self.leader:
                    self.leader = -1
                return

    def _overtakes(self, tracker: Tracker) -> bool:
        # A rate near half or twice the last one needs more proof.
        period = tracker.rhythm.period
        jumps = period * 8 < self.period * 5 or period * 5 > self.period * 8
        if jumps and self.beat_blocks < 300 and (tracker.age < 120 or tracker.credit < 400):
            return False
        if self.leader < 0 or not self.trackers[self.leader].locked:
            return True
        leader = self.trackers[self.leader]
        typical = max(tracker.typical, leader.typical)
        to_beat = leader.merit(typical)
        return tracker.age > 60 and tracker.merit(typical) > to_beat + (abs(to_beat) >> 3) + 8

    def _choose_point(self, tracker: Tracker) -> None:
        """Time the beats by their largest wave, or by the one used so far if it is still there."""
        shape, old = tracker.shape, self.shape
        largest = 1
        for k in range(2, SHAPE_TAPS - 1):
            if abs(shape[k]) > abs(shape[largest]):
                largest = k
        size = abs(shape[largest]) + 1
        was = (self.point + 32) >> 6
        old_size = max(max(old), -min(old)) + 1
        best = 0
        chosen = largest
        for k in range(1, SHAPE_TAPS - 1):
            here = shape[k]
            if 2 * abs(here) > size and (here > shape[k - 1]) == (here >= shape[k + 1]):
                product = energy = 0
                for j in range(max(k - was, 0), min(SHAPE_TAPS + k - was, SHAPE_TAPS)):
                    a = (shape[j] << 6) // size
                    b = (old[j - k + was] << 6) // old_size
                    product += a * b
                    energy += a * a + b * b
                likeness = product * 200 // (energy + 1)
                if likeness > max(best, 60):
                    best = likeness
                    chosen = k
        self.point = chosen << 6
        self._follow_wave(shape, 32)
        self.follows = False

    def _follow_wave(self, shape: "array[int]", most: int) -> None:
        at = max(min((self.point + 32) >> 6, SHAPE_TAPS - 2), 1)
        left, middle, right = shape[at - 1], shape[at], shape[at + 1]
        bend = 2 * middle - left - right
        if bend and (bend > 0) == (middle > 0):
            peak = (at << 6) + max(min((right - left) * 32 // bend, 64), -64)
            self.point += max(min(peak - self.point, most), -most)

    def _report(self, tracker: Tracker) -> None:
        if not tracker.locked:
            self.follows = False
            return
        self._follow_wave(tracker.shape, 1)
        time = (tracker.time - (SHAPE_LEAD << 6) + self.point) & TIME_MASK
        since = (time - self.time + SHORTEST * 8) & TIME_MASK
        if self.beat_blocks < 100 and since < SHORTEST * 9 - 2:
            self.follows = False
            return
        good = tracker.margin >= _SURE_MARGIN and tracker.match * 20 > tracker.typical * 11
        good = good and tracker.amplitude < 2 * tracker.usual_amplitude
        flags = records.BEAT_GOOD if good else 0
        # A doubtful beat already keeps its two intervals out.
        if not (self.follows and tracker.interval) or (good and self.was_good > tracker.linked):
            flags |= records.BEAT_AFTER_GAP
        self.time = time
        self.follows = True
        self.was_good = good
        if good:
            self.beat_blocks = 0
            self.period = tracker.rhythm.period
            self.occupant_height = self.conditioner.height
            for k in range(SHAPE_TAPS):
                self.shape[k] = tracker.shape[k]
        age = (((self.conditioner.clock - 1) << 6) - time) & TIME_MASK
        confidence = min(tracker.match, max(tracker.margin, 0) * 4)
        self.sink.on_beat(age * 20 + NEWEST_AGE_Q8, flags, confidence, tracker.amplitude)

    def _judge_presence(self) -> None:
        signal = self.conditioner
        self.beat_blocks = since = min(self.beat_blocks + 1, _LONG_AGO)
        known = since < 600  # for a minute, whoever was there may still be
        height = self.occupant_height
        moving = signal.blocks > 15 and (
            signal.calm_blocks < 15 or (known and since > 40 and signal.peak > 3 * height)
        )
        self.quiet_blocks = min(self.quiet_blocks + 1, _LONG_AGO)
        if moving or signal.peak * 3 < signal.height:
            self.quiet_blocks = 0
        for tracker in self.trackers:
            if tracker.credit > 100 and tracker.unsteady:  # it may yet find a heartbeat
                self.quiet_blocks = min(self.quiet_blocks, 150)
        faint = signal.peak * 4 < height
        self.faint_blocks = min(self.faint_blocks + 1, _LONG_AGO) if faint else 0
        if signal.calm_blocks >= 65:
            self.has_slow_wave = (
                signal.slow_size * (8 if self.has_slow_wave else 5) > signal.band_size
            )

        if moving:
            self.presence = records.PRESENCE_MOVING
        elif since < 50:
            self.presence = records.PRESENCE_STILL
        elif self.presence == records.PRESENCE_EMPTY:
            pass
        elif known and self.faint_blocks < 80:
            self.presence = records.PRESENCE_STILL if since < 300 else records.PRESENCE_UNKNOWN
        elif (self.quiet_blocks >= 200 and signal.slow_size * 3 <= signal.band_size * 2) or (
            self.faint_blocks >= (80 if signal.peak * 8 < height else 150)
        ):
            self.presence = records.PRESENCE_EMPTY
            self.beat_blocks = _LONG_AGO
            for k in range(SHAPE_TAPS):
                self.shape[k] = 0
        elif not known:
            self.presence = records.PRESENCE_UNKNOWN
        if self.presence == records.PRESENCE_EMPTY or not (moving or known):
            self.signal = records.SIGNAL_NONE
        else:
            self.signal = records.SIGNAL_NOISY if since > 40 else records.SIGNAL_GOOD
