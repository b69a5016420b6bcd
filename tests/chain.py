"""Drives the firmware's signal chain with beats of known times, in place of a detector."""

from array import array

import numpy as np

from vagal_device.dsp.detector import Detector
from vagal_device.dsp.pipeline import Pipeline
from vagal_shared.protocol import records


class ScriptedDetector(Detector):
    """Reports each beat 0.3 s late, as a real detector would."""

    def __init__(self, sink, beat_s, flags, amplitudes, presence):
        super().__init__({}, sink)
        self.beats = list(zip(np.rint(beat_s * 64000).tolist(), flags, amplitudes, strict=True))
        self.presence_at = presence
        self.signal = records.SIGNAL_GOOD

    def process(self, samples):
        now_q8 = self.sink.block * 6400
        self.presence = self.presence_at(self.sink.block / 10)
        while self.beats and self.beats[0][0] <= now_q8 - 19200:
            time_q8, flags, amplitude = self.beats.pop(0)
            self.sink.on_beat(now_q8 - int(time_q8), int(flags), 255, int(amplitude))

    def restart(self):
        self.beats = [beat for beat in self.beats if beat[0] >= (self.sink.block - 1) * 6400]


class Collector(bytearray):
    def put(self, record):
        self.extend(record)


def play(
    beat_s,
    *,
    seconds=None,
    flags=records.BEAT_GOOD,
    amplitudes=1000,
    breath=None,
    missing=lambda time_s: 0,
    leads_off=lambda time_s: False,
    presence=lambda time_s: records.PRESENCE_UNKNOWN,
    **settings,
):
    """The records made. `breath` maps a time to the belt's value, about -1 to 1."""
    beat_s = np.asarray(beat_s, dtype=float)
    sink = Collector()
    pipeline = Pipeline({"breath_channel": int(breath is not None), **settings}, sink)
    pipeline.detector = ScriptedDetector(
        pipeline,
        beat_s,
        np.broadcast_to(flags, len(beat_s)),
        np.broadcast_to(amplitudes, len(beat_s)),
        presence,
    )
    samples = array("h", [2048] * 25)
    for block in range(round(10 * (seconds or beat_s[-1] + 1))):
        time_s = (block + 0.5) / 10
        belt = round(32768 + 12000 * breath(time_s)) if breath else 0
        pipeline.process(samples, belt, missing(time_s), leads_off(time_s))
    return bytes(sink)


def beats_from(rr_ms, start_s=0.5):
    return start_s + np.concatenate([[0], np.cumsum(rr_ms)]) / 1000


def swinging_beats(seconds, *, mean_ms=800, swing_ms=40, frequency_hz=0.25):
    """Beats whose interval is a sine of the time at which it ends."""
    beat_s = [0.5]
    while beat_s[-1] < seconds:
        end_s = beat_s[-1] + mean_ms / 1000
        for _ in range(5):
            end_s = (
                beat_s[-1] + (mean_ms + swing_ms * np.sin(2 * np.pi * frequency_hz * end_s)) / 1e3
            )
        beat_s.append(end_s)
    return np.array(beat_s)
