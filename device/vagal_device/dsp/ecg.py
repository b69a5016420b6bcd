"""The streaming QRS detector. docs/ecg.md gives the method and its figures.

Each peak of the filtered ECG waits 0.28 s for what follows it. A small network then judges it from
its size, its form, its likeness to recent beats and its place in the rhythm.
Names that end in `_log` hold 16 log2 of a size or a time, 0 to 256; with `_q4`, 16 times that.
"""

from array import array

from vagal_device.dsp.detector import BeatSink, Detector
from vagal_device.dsp.ecg_filter import DELAY_Q8, QrsFilter
from vagal_device.dsp.ecg_log import log16
from vagal_device.dsp.ecg_network import FEATURES, log_odds
from vagal_device.dsp.ecg_shapes import Shapes
from vagal_shared.protocol import records
from vagal_shared.protocol.compat import const

# Times in samples.
_WAIT = const(70)
_REFRACTORY = const(50)
_LOST = const(750)  # a longer pause is no interval
_LONG_AGO = const(2000)

# Log odds that a peak is a beat, times 16.
_LIKELY = const(24)
_SURE = const(56)
_CERTAIN = const(96)

_LEAST_GATE = const(12)  # a QRS of about 3 counts
_MODEST_LOG = const(140)  # a QRS of about 80 counts, for the first peak to be compared with
_RAIL = const(8)  # counts from either end of the ADC's range
_UNLIKE_LOG = const(128)  # the mismatch of a likeness of 0
_ALIKE = const(160)  # a likeness: a correlation of 0.79
_TRUSTED = const(96)
# Each block works off 3, so a backlog grows from 4.3 judged peaks a second.
_WORK = const(7)
_MOST_BACKLOG = const(192)

# The features' places. Each is a difference of logs, shifted and cut to lie around 0.
_RIVAL_MISMATCH = const(0)  # the tallest peak within a refractory period after this one
_RIVAL_SIZE = const(1)
_LATER_SIZE = const(2)  # the tallest peak after that
_LATER_SHARPNESS = const(3)
_SHARPNESS = const(4)
_NEAR_SPAN = const(5)  # of the smooth signal, within 56 ms
_SPAN = const(6)  # within 152 ms
_SLOPE = const(7)
_STEP = const(8)  # from 96 ms before to 96 ms after
_FLANK_BEFORE = const(9)
_FLANK_AFTER = const(10)
_AT_RAIL = const(11)
_SIZE_TO_BEATS = const(12)
_SPAN_TO_BEATS = const(13)
_SLOPE_TO_BEATS = const(14)
_SIZE_TO_LAST = const(15)
_SIZE_TO_FLOOR = const(16)
_SIZE_TO_CREST = const(17)
_SIZE_TO_CLUTTER = const(18)
_SIZE_TO_REFUSED = const(19)
_USUAL_MISMATCH = const(20)
_OTHER_MISMATCH = const(21)
_RECENT_MISMATCH = const(22)
_SINCE_LAST = const(23)
_INTERVAL = const(24)
_OFF_BEAT = const(25)
_OFF_SURE_BEAT = const(26)
_UNREST = const(27)
_RECENT_ODDS = const(28)
_LAST_ODDS = const(29)
_TOO_SOON = const(30)


def _sharpness(smooth: "array[int]", at: int) -> int:
    return abs(2 * smooth[at] - smooth[at - 2] - smooth[at - 254])


def _mismatch_log(likeness: int) -> int:
    return log16(260 - likeness)


class EcgDetector(Detector):
    def __init__(self, settings: "dict[str, int]", sink: BeatSink) -> None:
        super().__init__(settings, sink)
        self.filter = QrsFilter()
        self.shapes = Shapes()
        self.features = array("h", bytes(2 * FEATURES))
        self.gate = _LEAST_GATE
        self.backlog = 0
        self.highest = self.lowest = 0  # of the smooth signal, closing in over some 10 s
        self.beats = 0  # counted up to 8, so that the first ones weigh more in the means
        # Running means over beats.
        self.size_log_q4 = self.span_log_q4 = self.slope_log_q4 = 0
        self.mismatch_log_q4 = _UNLIKE_LOG << 4
        self.interval_log_q4 = 122 << 4  # 0.8 s
        self.unrest_log_q4 = 8 << 4  # how far intervals lie from their mean
        self.odds_q4 = 0
        # Running means over blocks and over refused peaks.
        self.floor_log_q4 = self.clutter_log_q4 = self.crest_log_q4 = 0
        # Of the peak last measured.
        self.span_log = self.slope_log = self.flank_log = 0
        self.last_size_log = self.last_odds = self.refused_log = 0
        self.restart()

    def restart(self) -> None:
        self.primed = False
        self.broken = True  # beats may have gone unseen since the last one
        self.hesitated = False  # a refused peak since then might have been a beat
        # From the last beat, the last sure one and the last good one to the filter's head.
        self.last_age = self.sure_age = self.good_age = _LONG_AGO
        self.trust = 0  # 0 to 255: how much the recent beats resemble a heart's
        self.signal = records.SIGNAL_NONE

    def process(self, samples: "array[int]") -> None:
        qrs = self.filter
        if not self.primed:
            qrs.prime((samples[0] + samples[1] + samples[2] + samples[3] + samples[4]) // 5)
            self.highest = self.lowest = qrs.smooth[0]
            self.primed = True
        qrs.process(samples, self.gate)
        if self.last_age < _LONG_AGO:
            self.last_age += 25
        if self.sure_age < _LONG_AGO:
            self.sure_age += 25
        if self.good_age < _LONG_AGO:
            self.good_age += 25
        if not _RAIL < (samples[0] + samples[12] + samples[24]) // 3 < 4095 - _RAIL:
            self.broken = True

        wave = qrs.wave
        at = qrs.head
        block = abs(wave[at]) + abs(wave[at - 6]) + abs(wave[at - 13]) + abs(wave[at - 19])
        if self.floor_log_q4:
            self.floor_log_q4 += log16(block + 4) - (self.floor_log_q4 >> 4)
        else:
            self.floor_log_q4 = log16(block + 4) << 4
        self.crest_log_q4 = max(self.crest_log_q4 - 12, 0)
        self.backlog = max(self.backlog - 3, 0)
        closing = (self.highest - self.lowest) >> 8
        self.highest = max(self.highest - closing, qrs.smooth[at])
        self.lowest = min(self.lowest + closing, qrs.smooth[at])

        while qrs.count and (at - qrs.peaks[0]) & 255 >= _WAIT:
            self._judge(qrs.pop())

        if self.last_age > 375:
            self.gate = max(self.gate * 7 >> 3, _LEAST_GATE)
        if self.last_age > _LOST:
            self.broken = True
            self.trust = self.trust * 15 >> 4
            # Sizes learnt from an artefact must not hide the beats for good.
            if self.size_log_q4 > self.crest_log_q4 + 400:
                self.size_log_q4 -= 16
                self.span_log_q4 -= 16
                self.slope_log_q4 -= 16
        if self.good_age <= _LOST and self.trust >= 160:
            self.signal = records.SIGNAL_GOOD
        elif self.good_age < _LONG_AGO and self.sure_age < _LONG_AGO >> 1:
            self.signal = records.SIGNAL_NOISY
        else:
            self.signal = records.SIGNAL_NONE

    def _judge(self, peak: int) -> None:
        qrs = self.filter
        wave = qrs.wave
        age = (qrs.head - peak) & 255
        since = self.last_age - age
        if since < _REFRACTORY:
            return
        size = abs(wave[peak])
        size_log = log16(size)
        if self._is_hopeless(size_log, since):
            self._refuse(size_log)
            return
        rival = near = far = sharpest = 0
        for i in range(qrs.count):
            later = qrs.peaks[i]
            later_size = abs(wave[later])
            if (later - peak) & 255 < _WAIT:
                sharpest = max(sharpest, _sharpness(qrs.smooth, later))
            if (later - peak) & 255 >= _REFRACTORY:
                far = max(far, later_size)
            elif later_size > near:
                near = later_size
                rival = later
        if near > 4 * size:
            return  # a P wave

        shapes = self.shapes
        features = self.features
        features[_RIVAL_MISMATCH] = _UNLIKE_LOG - 96
        if 3 * near > size and (qrs.head - rival) & 255 > 21:
            shapes.compare(wave, (rival ^ 128) - 128)
            features[_RIVAL_MISMATCH] = (
                _mismatch_log(max(shapes.like_usual, shapes.like_other)) - 96
            )
        features[_RIVAL_SIZE] = max(log16(near) - size_log, -48)
        features[_LATER_SIZE] = max(log16(far) - size_log, -48)
        sharpness_log = log16(_sharpness(qrs.smooth, peak))
        features[_SHARPNESS] = max(sharpness_log - size_log, -80) + 40
        features[_LATER_SHARPNESS] = max(-32, min(2 * (log16(sharpest) - sharpness_log), 64))
        peak = lobe = (peak ^ 128) - 128
        if size_log > (self.size_log_q4 >> 4) - 28:
            lobe = shapes.align(wave, peak)
        else:
            shapes.compare(wave, peak)
        self._measure(peak, size_log)
        self._relate(size_log, age)

        if self._is_plain():
            odds = _CERTAIN
        else:
            odds = self._weigh(age)
            self.backlog = min(self.backlog + _WORK, _MOST_BACKLOG)
        self.crest_log_q4 = max(self.crest_log_q4, size_log << 4)
        if odds >= 0:
            self._accept(peak, lobe, odds, size_log)
            self.gate = max((3 * self.gate + (size >> 4)) >> 2, _LEAST_GATE)
        else:
            self._refuse(size_log)
            self.hesitated = self.hesitated or odds > -_SURE

    def _is_hopeless(self, size_log: int, since: int) -> bool:
        """Spares the network most peaks that it would refuse, and more when it is overworked."""
        above_floor = size_log - (self.floor_log_q4 >> 4)
        if size_log < (self.size_log_q4 >> 4) - 30 and (above_floor < 6 or since < 95):
            return True
        if above_floor >= (self.backlog >> 3) - 14:
            return False
        return abs(log16(since) - (self.interval_log_q4 >> 4)) > 4

    def _is_plain(self) -> bool:
        """Spares the network a beat that is on time, clean and just like the certain one before."""
        features = self.features
        return (
            self.last_odds == _CERTAIN
            and self.shapes.like_usual > 244
            and self.flank_log < -56
            and features[_OFF_BEAT] <= -16
            and features[_RIVAL_SIZE] < -16
            and features[_LATER_SIZE] < 8
            and -8 < features[_SIZE_TO_BEATS] < 8
        )

    def _refuse(self, size_log: int) -> None:
        self.refused_log = max(self.refused_log, size_log)
        self.clutter_log_q4 += ((size_log << 4) - self.clutter_log_q4) >> 2

    def _weigh(self, age: int) -> int:
        """The log odds of the peak that is `age` samples old. Fitting the network listens here."""
        return log_odds(self.features)

    def _measure(self, at: int, size_log: int) -> None:
        """The form of the signal around a peak."""
        smooth = self.filter.smooth
        wave = self.filter.wave
        features = self.features
        top = bottom = last = smooth[at - 14]
        slope = 0
        for i in range(at - 12, at + 15, 2):
            value = smooth[i]
            if value > top:
                top = value
            elif value < bottom:
                bottom = value
            if value - last > slope:
                slope = value - last
            elif last - value > slope:
                slope = last - value
            last = value
        features[_NEAR_SPAN] = log16(top - bottom) - size_log
        before = after = 0
        for i in range(18, 39, 4):
            value = smooth[at - i]
            last = smooth[at + i]
            if value < last:
                value, last = last, value
            if value > top:
                top = value
            if last < bottom:
                bottom = last
        for i in range(23, 59, 5):
            before += abs(wave[at - i])
            after += abs(wave[at + i])
        self.span_log = log16(top - bottom)
        self.slope_log = log16(slope)
        self.flank_log = log16(before + after) - size_log - 64
        features[_SPAN] = self.span_log - size_log
        features[_SLOPE] = 2 * (self.slope_log - size_log + 24)
        features[_STEP] = (
            max(log16(abs(smooth[at + 24] - smooth[at - 24])) - self.span_log, -80) + 32
        )
        features[_FLANK_BEFORE] = max(log16(before) - size_log, -64)
        features[_FLANK_AFTER] = max(log16(after) - size_log, -64)
        features[_AT_RAIL] = 32 if bottom < 5 * _RAIL or top > 5 * (4095 - _RAIL) else 0

    def _relate(self, size_log: int, age: int) -> None:
        """A peak against the beats before it."""
        features = self.features
        if not self.beats:
            self.size_log_q4 = size_log << 4
            self.span_log_q4 = self.span_log << 4
            self.slope_log_q4 = self.slope_log << 4
            self.last_size_log = max(size_log, _MODEST_LOG)
        interval_log = self.interval_log_q4 >> 4
        since_log = log16(self.last_age - age)
        features[_SIZE_TO_BEATS] = size_log - (self.size_log_q4 >> 4)
        features[_SPAN_TO_BEATS] = self.span_log - (self.span_log_q4 >> 4)
        features[_SLOPE_TO_BEATS] = self.slope_log - (self.slope_log_q4 >> 4)
        features[_SIZE_TO_LAST] = size_log - self.last_size_log
        features[_SIZE_TO_FLOOR] = size_log - (self.floor_log_q4 >> 4)
        features[_SIZE_TO_CREST] = min(size_log - (self.crest_log_q4 >> 4), 48)
        features[_SIZE_TO_CLUTTER] = min(size_log - (self.clutter_log_q4 >> 4), 64) - 16
        features[_SIZE_TO_REFUSED] = min(size_log - self.refused_log, 48) - 16
        features[_USUAL_MISMATCH] = _mismatch_log(self.shapes.like_usual) - 96
        features[_OTHER_MISMATCH] = _mismatch_log(self.shapes.like_other) - 96
        features[_RECENT_MISMATCH] = (self.mismatch_log_q4 >> 4) - 80
        features[_SINCE_LAST] = 2 * (since_log - 120)
        features[_INTERVAL] = 2 * (interval_log - 120)
        features[_OFF_BEAT] = min(4 * abs(since_log - interval_log), 64) - 32
        features[_OFF_SURE_BEAT] = min(4 * abs(log16(self.sure_age - age) - interval_log), 64) - 32
        features[_UNREST] = min(self.unrest_log_q4 >> 2, 64) - 16
        features[_RECENT_ODDS] = (self.odds_q4 >> 5) - 32
        features[_LAST_ODDS] = (self.last_odds >> 1) - 32
        features[_TOO_SOON] = 2 * max(104 - since_log, 0)

    def _accept(self, peak: int, lobe: int, odds: int, size_log: int) -> None:
        shapes = self.shapes
        wave = self.filter.wave
        likeness = max(shapes.like_usual, shapes.like_other)
        odds = min(odds, _CERTAIN)
        age = (self.filter.head - peak) & 255
        interval = self.last_age - age
        lateness_log = log16(interval) - (self.interval_log_q4 >> 4)
        if self.hesitated and lateness_log > 10:
            self.broken = True

        # A doubtful beat moves the means half as far.
        self.beats = min(self.beats + 1, 8)
        parts = self.beats if odds >= _LIKELY else 2 * self.beats
        self.size_log_q4 += ((size_log << 4) - self.size_log_q4) // parts
        self.span_log_q4 += ((self.span_log << 4) - self.span_log_q4) // parts
        self.slope_log_q4 += ((self.slope_log << 4) - self.slope_log_q4) // parts
        self.mismatch_log_q4 += ((_mismatch_log(likeness) << 4) - self.mismatch_log_q4) >> 2
        self.odds_q4 += ((odds << 4) - self.odds_q4) >> 2
        if interval < _LOST:
            parts = self.beats if min(odds, self.last_odds) >= _LIKELY else 3 * self.beats
            self.interval_log_q4 += (lateness_log << 4) // parts
            self.unrest_log_q4 += ((abs(lateness_log) << 4) - self.unrest_log_q4) // parts
        self.last_age = age
        self.last_odds = odds
        self.last_size_log = size_log
        self.refused_log = 0
        if odds >= _SURE:
            self.sure_age = age

        # Noise can pass for a beat now and then, but not for the same beat time after time.
        # Nor is a faint trace under a swaying baseline an ECG: a loose electrode picks one up.
        faint = self.flank_log > -60 and size_log + 32 < log16(self.highest - self.lowest)
        if faint or odds < _SURE:
            self.trust -= self.trust >> 2
        elif likeness >= _ALIKE:
            self.trust += (255 - self.trust) >> (1 if likeness >= 240 else 2)
        flags = 0
        # An early beat may have a shape and size of its own; in another they mean a wrong time.
        early = lateness_log < -3
        if early:
            undistorted = likeness >= _ALIKE or self.flank_log < -44
        else:
            features = self.features
            growth_log = min(features[_SIZE_TO_BEATS], features[_SIZE_TO_LAST])
            undistorted = likeness >= _ALIKE and growth_log < 14
        if odds >= _SURE and self.trust >= _TRUSTED and undistorted:
            flags = records.BEAT_GOOD
            self.good_age = age

        if odds >= _LIKELY or shapes.usual_support < 32:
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
        self.sink.on_beat(age_q8, flags, 128 + odds * 127 // _CERTAIN, amplitude)
