"""The streaming QRS detector."""

from array import array

from vagal_device.dsp.detector import BeatSink, Detector
from vagal_shared.protocol import records


class EcgDetector(Detector):
    def __init__(self, settings: "dict[str, int]", sink: BeatSink) -> None:
        super().__init__(settings, sink)
        self.ring = array("h", bytes(32))
        self.level = 0
        self.restart()

    def restart(self) -> None:
        self.at = -1
        self.since = 1000
        self.best = self.before = self.after = self.last = self.age = 0
        self.gap = records.BEAT_AFTER_GAP

    def process(self, samples: "array[int]") -> None:
        ring = self.ring
        if self.at < 0:
            for i in range(16):
                ring[i] = samples[0]
        for i in range(25):
            at = self.at = (self.at + 1) & 15
            ring[at] = samples[i]
            y = 0
            for k in range(5):
                y += 2 * ring[(at - 5 - k) & 15] - ring[(at - k) & 15] - ring[(at - 10 - k) & 15]
            y = abs(y)
            self.age += 1
            self.since = min(self.since + 1, 1000)
            if y > self.best:
                self.best, self.before, self.age = y, self.last, 0
            elif self.age == 1:
                self.after = y
            elif self.age > 55:
                if self.best > max(self.level >> 1, 100):
                    curve = max(2 * self.best - self.before - self.after, 1)
                    shift = 128 * (self.after - self.before) // curve
                    age_q8 = (self.age + 32 - i) * 256 - max(-128, min(shift, 128))
                    self.level += (self.best - self.level) >> 1
                    self.sink.on_beat(
                        age_q8, records.BEAT_GOOD | self.gap, 255, min(self.best, 32767)
                    )
                    self.gap = self.since = 0
                self.best = self.age = 0
            self.last = y
        self.level -= self.level >> 6
        self.signal = records.SIGNAL_GOOD if self.since < 750 else records.SIGNAL_NONE
