"""As much of an ESP32's serial bootloader, and of esptool's stub, as writing an image takes."""

import hashlib
import struct
import zlib
from collections import namedtuple

SYNC = b"\xc0\x00\x08"
Facts = namedtuple("Facts", "chip_id offset spi_data_register")
CHIPS = {
    "esp32": Facts(None, 0x1000, 0x3FF42080),
    "esp32s3": Facts(9, 0, 0x60002058),
    "esp32c3": Facts(5, 0, 0x60002058),
    "esp32c6": Facts(13, 0, 0x60003058),
}
_MAGIC_REGISTER, _ESP32_MAGIC = 0x40001000, 0x00F01D83
_FLASH_ID = 0x1640EF  # 4 MB


class Bootloader:
    def __init__(self, chip):
        self.facts = CHIPS[chip]
        self.erased = False
        self.written = {}  # by offset
        self.bauds = []  # of each write that began
        self.fastest_baud = 10**7  # writes above it are damaged
        self._pending = b""

    def answer(self, data):
        *frames, self._pending = (self._pending + data).split(b"\xc0")
        packets = []
        for frame in filter(None, frames):
            request = frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
            packets += self._obey(request[1], request[8:])
        escaped = (p.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") for p in packets)
        return b"".join(b"\xc0" + packet + b"\xc0" for packet in escaped)

    def _obey(self, operation, body):
        def reply(value=0, data=b"", status=bytes(4)):
            return struct.pack("<BBHI", 1, operation, len(data) + 4, value) + data + status

        words = struct.unpack("<4I", body[:16].ljust(16, b"\0"))
        match operation:
            case 0x08:  # sync
                self._baud = 115200
                return [reply(0x20120707)] * 8
            case 0x0A:  # read a register
                registers = {_MAGIC_REGISTER: _ESP32_MAGIC, self.facts.spi_data_register: _FLASH_ID}
                return [reply(registers.get(words[0], 0))]
            case 0x14 if self.facts.chip_id is None:  # the first ESP32 cannot tell its id
                return [reply(status=b"\x01\x05\0\0")]
            case 0x14:
                return [reply(data=bytes(12) + struct.pack("<II", self.facts.chip_id, 0))]
            case 0x06:  # start the stub
                return [reply(), b"OHAI"]
            case 0x0F:
                self._baud = words[0]
            case 0xD0:
                self.erased = True
                self.written.clear()
            case 0x10:  # a compressed write begins
                self._offset, self._inflater = words[3], zlib.decompressobj()
                self.written[self._offset] = b""
                self.bauds.append(self._baud)
            case 0x11 if self._baud <= self.fastest_baud:
                self.written[self._offset] += self._inflater.decompress(body[16:])
            case 0x13:
                return [reply(data=hashlib.md5(self.written.get(words[0], b"")).digest())]
        return [reply()]
