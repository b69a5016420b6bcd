"""The streaming QRS detector. docs/ecg.md gives the method.

Each peak of the filtered ECG waits 0.28 s for what follows it. A small network then judges it from
its size, its form, its likeness to recent beats and its place in the rhythm.
"""

from array import array

from vagal_device.dsp.detector import BeatSink, Detector
from vagal_device.dsp.ecg_context import (
    CERTAIN,
    LIKELY,
    LONG_AGO,
    LOST,
    RAIL,
    REFRACTORY,
    SURE,
    WAIT,
    Context,
)
from vagal_device.dsp.ecg_filter import DELAY_Q8, QrsFilter
from vagal_device.dsp.ecg_log import log16
from vagal_device.dsp.ecg_network import log_odds
from vagal_device.dsp.ecg_shapes import Shapes
from vagal_shared.protocol import records
from vagal_shared.protocol.compat import const

_LEAST_GATE = const(12)  # a QRS of about 3 counts
_ALIKE = const(160)  # a likeness: a correlation of 0.79
_TRUSTED = const(96)
# Each block works off 3, so a backlog grows from 3 judged peaks a second.
_WORK = const(10)
_MOST_BACKLOG = const(240)


class EcgDetector(Detector):
    def __init__(self, settings: "dict[str, int]", sink: BeatSink) -> None:
        super().__init__(settings, sink)
        self.filter = QrsFilter()
        self.shapes = Shapes()
        self.context = Context()
        self.gate = _LEAST_GATE  # smaller peaks are not listed
        self.backlog = 0
        self.highest = self.lowest = 0  # of the smooth signal, closing in within a second or two
        self.deafened = 0  # counts down the blocks from the last peak far above the good beats
        self.recoveries = 0  # left; few, as the beats may really have grown
        self.restart()

    def restart(self) -> None:
        self.primed = False
        self.broken = True  # beats may have gone unseen since the last one
        self.hesitated = False  # a refused peak since then might have been a beat
        self.context.last_age = self.context.sure_age = self.good_age = LONG_AGO
        self.trust = 0  # 0 to 255: how much the recent beats resemble a heart's
        self.signal = records.SIGNAL_NONE

    def process(self, samples: "array[int]") -> None:
        qrs = self.filter
        if not self.primed:
            qrs.prime((samples[0] + samples[1] + samples[2] + samples[3] + samples[4]) // 5)
            self.highest = self.lowest = qrs.smooth[0]
            self.primed = True
        qrs.process(samples, self.gate)
        context = self.context
        context.advance(qrs)
        if self.good_age < LONG_AGO:
            self.good_age += 25
        if not RAIL < (samples[0] + samples[12] + samples[24]) // 3 < 4095 - RAIL:
            self.broken = True
        at = qrs.head
        self.backlog = max(self.backlog - 3, 0)
        closing = (self.highest - self.lowest) >> 4
        self.highest = max(self.highest - closing, qrs.smooth[at])
        self.lowest = min(self.lowest + closing, qrs.smooth[at])

        while qrs.count and (at - qrs.peaks[0]) & 255 >= WAIT:
            self._judge(qrs.pop())

        if self.deafened:
            self.deafened -= 1
            if not self.deafened and context.sure_age > 400:
                context.recover()
                self.gate = _LEAST_GATE
                self.backlog = 0
                self.recoveries -= 1
        if context.last_age > 375:
            self.gate = max(self.gate * 7 >> 3, _LEAST_GATE)
        if context.last_age > LOST:
            self.broken = True
            self.trust = self.trust * 15 >> 4
            context.forget()
        if self.good_age <= LOST and self.trust >= 160:
            self.signal = records.SIGNAL_GOOD
        elif self.good_age < LONG_AGO and context.sure_age < LONG_AGO >> 1:
            self.signal = records.SIGNAL_NOISY
        else:
            self.signal = records.SIGNAL_NONE

    def _judge(self, peak: int) -> None:
        qrs = self.filter
        shapes = self.shapes
        context = self.context
        age = (qrs.head - peak) & 255
        since = context.last_age - age
        size = abs(qrs.wave[peak])
        size_log = log16(size)
        if self.recoveries and context.kept[0] < (size_log - 20) << 4:
            self.deafened = 10
        if since < REFRACTORY:
            return
        if self._is_hopeless(size_log, since):
            context.refuse(size_log)
            return
        if not context.look_ahead(qrs, shapes, peak, size_log):
            return
        peak = lobe = (peak ^ 128) - 128  # from here on offsets need no wrapping
        affordable = self.trust >= _TRUSTED or self.backlog < 64
        if affordable and size_log > (context.size_log_q4 >> 4) - 28:
            lobe = shapes.align(qrs.wave, peak)
        else:
            shapes.compare(qrs.wave, peak)
        context.measure(qrs, peak, size_log)
        context.relate(shapes, size_log, age)

        if context.is_plain(shapes):
            odds = CERTAIN
        else:
            odds = min(self._weigh(age), CERTAIN)
            self.backlog = min(self.backlog + _WORK, _MOST_BACKLOG)
        context.crest_log_q4 = max(context.crest_log_q4, size_log << 4)
        if odds >= 0:
            self._accept(peak, lobe, odds, size_log)
            self.gate = max((3 * self.gate + (size >> 4)) >> 2, _LEAST_GATE)
        else:
            context.refuse(size_log)
            self.hesitated = self.hesitated or odds > -SURE

    def _is_hopeless(self, size_log: int, since: int) -> bool:
        """Spares the network most peaks that it would refuse, and more when it is overworked."""
        context = self.context
        above_floor = size_log - (context.floor_log_q4 >> 4)
        if size_log < (context.size_log_q4 >> 4) - 30 and (above_floor < 6 or since < 95):
            return True
        if above_floor >= (self.backlog >> 3) - 14:
            return False
        return abs(log16(since) - (context.interval_log_q4 >> 4)) > 4

    def _weigh(self, age: int) -> int:
        """The log odds of the peak that is `age` samples old. Fitting the network listens here."""
        return log_odds(self.context.features)

    def _accept(self, peak: int, lobe: int, odds: int, size_log: int) -> None:
        shapes = self.shapes
        context = self.context
        wave = self.filter.wave
        age = (self.filter.head - peak) & 255
        likeness = max(shapes.like_usual, shapes.like_other)
        lateness_log = context.accept(age, size_log, likeness, odds)
        if self.hesitated and lateness_log > 10:
            self.broken = True
        early = lateness_log < -3

        self._update_trust(size_log, likeness, odds)
        # An early beat may have a shape and size of its own; in another they mean a wrong time.
        if early:
            undistorted = likeness >= _ALIKE or context.flank_log < -44
        else:
            undistorted = likeness >= _ALIKE and not context.is_swollen()
        flags = 0
        if odds >= SURE and self.trust >= _TRUSTED and undistorted:
            flags = records.BEAT_GOOD
            self.good_age = age
            if self.trust > 200:
                context.keep()
                self.recoveries = 4

        if odds >= LIKELY or shapes.usual_support < 32:
            shapes.learn(early)
            if shapes.promote():
                self.broken = True  # times now come from another wave
            elif shapes.recentre(wave, peak, lobe):
                self.broken = True
                lobe = peak
        if shapes.like_usual < 140 and shapes.usual_support > 32:
            flags |= records.BEAT_ECTOPIC
        if self.broken:
            flags |= records.BEAT_AFTER_GAP
        self.broken = self.hesitated = False
        self._emit(lobe, flags, odds)

    def _update_trust(self, size_log: int, likeness: int, odds: int) -> None:
        """Noise can pass for a beat now and then, but not for the same beat time after time."""
        context = self.context
        # A noisy trace far below the baseline's sway is what a loose electrode picks up.
        sway = max(self.highest - self.lowest, 80)  # so a QRS under 8 counts is always small
        faint = context.flank_log > -60 and size_log + 16 < log16(sway)
        if context.has_twin():  # the rate is too high to follow, and would come out halved
            self.trust = 0
        elif faint or odds < SURE:
            self.trust -= self.trust >> 2
        elif likeness >= _ALIKE:
            self.trust += (255 - self.trust) >> (1 if likeness >= 240 else 2)

    def _emit(self, at: int, flags: int, odds: int) -> None:
        """Time and size come from a parabola through the top of w[n-1] + w[n+1].

        That sum has a zero at 62.5 Hz, and so removes what is left of 60 Hz hum.
        """
        wave = self.filter.wave
        sign = 1 if wave[at] > 0 else -1
        if sign * (wave[at] + wave[at + 2] - wave[at - 1] - wave[at + 1]) > 0:
            at += 1
        elif sign * (wave[at] + wave[at - 2] - wave[at - 1] - wave[at + 1]) > 0:
            at -= 1
        top = sign * (wave[at - 1] + wave[at + 1])
        rise = max(top - sign * (wave[at - 2] + wave[at]), 0)
        fall = max(top - sign * (wave[at] + wave[at + 2]), 0)
        shift_q8 = ((rise - fall) * 256 // max(rise + fall, 1) + 1) >> 1
        amplitude = max(1, min((top + ((rise - fall) * shift_q8 >> 10)) >> 1, 32767))
        age_q8 = ((((self.filter.head - at) & 255) + 1) << 8) + DELAY_Q8 - shift_q8
        self.sink.on_beat(age_q8, flags, 128 + odds * 127 // CERTAIN, amplitude)
