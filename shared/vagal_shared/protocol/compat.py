"""`const` for both interpreters. MicroPython's compiler folds the call, whatever its origin."""


def const(value: int) -> int:
    return value
