"""Compiles the firmware into the files that lie on a board."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

import mpy_cross

import vagal_device
import vagal_shared
from vagal.errors import DeviceError
from vagal.virtual.firmware import main_path

MAIN = "main.py"
PACKAGES = ("vagal_device", "vagal_shared")
MPY_VERSION = 6
LEAST_MICROPYTHON = (1, 26)  # before it, copying into a slice allocates


def compile_firmware(folder: Path) -> list[str]:
    """Fill `folder` with main.py and the .mpy files, and return their paths on the board."""
    device, shared = (Path(str(each.__file__)).parent for each in (vagal_device, vagal_shared))
    main = main_path()
    sources = {
        device: [path for path in device.rglob("*.py") if path != main],
        shared: [shared / "__init__.py", *(shared / "protocol").rglob("*.py")],
    }
    names = []
    for package, paths in sources.items():
        for path in sorted(paths):
            name = path.relative_to(package.parent).with_suffix(".mpy")
            _compile(path, folder / name)
            names.append(name.as_posix())
    (folder / MAIN).write_bytes(main.read_bytes())
    return [*names, MAIN]


def firmware_files() -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(prefix="vagal-firmware-") as scratch:
        return {name: Path(scratch, name).read_bytes() for name in compile_firmware(Path(scratch))}


def _compile(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # -s names the file in tracebacks; a full path would cost the board RAM and differ by computer.
    arguments = ("-s", source.name, "-o", str(target), str(source))
    try:
        compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    except OSError as error:
        raise DeviceError(f"mpy-cross does not run on this computer: {error}.") from None
    output = compiler.communicate()[0].decode(errors="replace")
    if compiler.returncode:
        raise DeviceError(f"mpy-cross cannot compile {source}: {' '.join(output.split())}")
