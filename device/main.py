"""What the board runs at start."""

from vagal_device.board.start import start

start()
