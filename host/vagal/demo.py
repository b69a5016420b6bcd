"""The generated session that `vagal demo` and `vagal live --demo` play."""

from __future__ import annotations

from vagal.data import Input, Sensor
from vagal.generate.bcg import generate_bcg
from vagal.generate.ecg import generate_ecg
from vagal.generate.pulse import generate_pulse
from vagal.generate.script import perform


def demo_session(sensor: Sensor = "ecg") -> Input:
    """Nine minutes of rest, stress and relaxation. Only the ECG comes with a breathing belt."""
    body = perform()
    if sensor == "ecg":
        return Input(heart=generate_ecg(body), breath=body.breath, comments=body.comments)
    heart = generate_bcg(body) if sensor == "bcg" else generate_pulse(body)
    return Input(sensor=sensor, heart=heart, comments=body.comments)
