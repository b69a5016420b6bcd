"""Puts the stand-ins in place, then runs the firmware's own main.py."""

import gc
import json
import os
import sys

import ticks
import world

_setup = world.setup


def _load(name):
    # MicroPython has modules of these names built in.
    sys.modules.pop(name, None)
    __import__(name)


def _witness():
    """Report each record as the firmware makes it, to hold a recording against."""
    from vagal_device.board.journal import Journal

    put = Journal.put

    def put_and_report(journal, record):
        world.report("made", journal.run, bytes(record).hex())
        put(journal, record)

    Journal.put = put_and_report


def _report_heap():
    pending = json.dumps(world.happened)
    world.happened.clear()
    gc.collect()
    used = gc.mem_alloc() - len(pending)
    world.happened.extend(json.loads(pending))
    world.report("heap", used)


def main():
    with open(_setup["main"]) as file:
        program = file.read()
    if sys.implementation.name == "micropython":
        import flash

        flash.mount()
    else:
        import cpython

        cpython.install()
        os.chdir(_setup["folder"])
    if _setup["settings"]:
        with open("settings.json", "w") as file:
            json.dump(_setup["settings"], file)
    world.now = _setup["now_us"]
    world.happened.clear()

    _load("machine")
    _load("bluetooth")
    sys.modules["time"] = ticks
    sys.path.extend(_setup["paths"])
    world.handlers["heap"] = _report_heap
    if _setup["witness"]:
        _witness()
    try:
        exec(program, {"__name__": "__main__"})
    except (Exception, KeyboardInterrupt) as error:
        sys.print_exception(error)
    world.report("repl", world.next_tick != world.NEVER)
    while True:
        world.sleep_us(1_000_000)


try:
    main()
except world.Unplugged:
    pass
