"""The wire format, defined once for MicroPython and CPython."""
