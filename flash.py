"""Puts the firmware on a board: the same as `vagal flash`, with the same options."""

import sys

try:
    from vagal.cli import main
except ModuleNotFoundError as error:
    print(
        f"flash.py: {error.name} is not installed for this Python. In this file's folder, run: "
        f"{sys.executable} -m pip install .",
        file=sys.stderr,
    )
    sys.exit(2)

main(["flash", *sys.argv[1:]])
