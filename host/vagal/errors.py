"""The exception tree. A message is one sentence that names the cause and, if it can, the cure."""


class VagalError(Exception):
    """Base of every error that vagal raises on purpose."""


class InputError(VagalError, ValueError):
    """A file, array or option cannot be used."""


class OutputError(VagalError):
    """A result cannot be written."""


class DeviceError(VagalError):
    """No adapter, no board, or a board that refuses or fails."""
