from __future__ import annotations

from vagal.cli import answers, common, inputs

_SHOWN = (
    ("In bed", "in_bed_min", "min"),
    ("Asleep", "asleep_min", "min"),
    ("REM", "rem_min", "min"),
    ("Apnea pattern", "apnea_min", "min"),
    ("Breathing pauses", "pauses", ""),
    ("Movements", "movements", ""),
    ("Bed exits", "bed_exits", ""),
    ("Heart rate", "mean_hr_bpm", "bpm"),
    ("RMSSD", "rmssd_ms", "ms"),
    ("Breathing", "breaths_per_min", "a minute"),
)


def command(
    path: inputs.InputPath,
    out: common.OutDir = None,
    as_json: common.Json = False,
    sensor: inputs.Sensor = None,
    channel: inputs.Channel = None,
    breath_channel: inputs.BreathChannel = None,
    fs: inputs.Fs = None,
    holds: inputs.Holds = None,
    force: common.Force = False,
) -> None:
    """Screen a night for sleep apnea, and sketch its stages.

    The report goes to --out, or else to ./vagal-reports; --json alone writes no file.
    """
    from vagal.uses.sleep import assess_sleep
    from vagal.uses.wording import describe_night

    night = assess_sleep(inputs.load(path, sensor, channel, breath_channel, fs, holds))
    if not as_json:
        print(describe_night(night))
        for label, name, unit in _SHOWN:
            if (value := night.metrics[name]) is not None:
                print(f"{label:18}{value:5.0f} {unit}".rstrip())
    elif night.verdict is None:
        common.tell(describe_night(night))
    answers.deliver(night, path.stem, out, as_json=as_json, force=force)
