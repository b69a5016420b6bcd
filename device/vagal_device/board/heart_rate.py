"""The standard Heart Rate Service, for phone apps. Anyone nearby can read it."""

from struct import pack_into

from vagal_shared.protocol import records
from vagal_shared.protocol.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vagal_device.board.radio import Radio

_NO_CONTACT = const(0x04)
_CONTACT = const(0x06)
_CONTACT_AND_INTERVAL = const(0x16)
_LOCATIONS = b"\x01\x00\x03"  # by sensor: chest, other, finger


class HeartRate:
    def __init__(self, radio: "Radio", sensor: int) -> None:
        self.radio = radio
        self.handle, location = radio.handles[1]
        radio.ble.gatts_write(location, _LOCATIONS[sensor : sensor + 1])
        self.long = bytearray(4)
        self.short = bytearray(2)
        self.block = self.offset_q8 = self.good = 0  # the last beat; its block modulo 65536

    def put(self, record: bytearray) -> None:
        if record[0] == records.WINDOW and record[1] >= records.SIGNAL_NONE:
            pack_into("<BB", self.short, 0, _NO_CONTACT, 0)
            self._send(self.short)
        if record[0] != records.BEAT:
            return
        block = record[2] | record[3] << 8
        offset_q8 = record[6] | record[7] << 8
        interval_q8 = ((block - self.block) & 0xFFFF) * 6400 + offset_q8 - self.offset_q8
        good = record[1] & records.BEAT_GOOD
        after_gap = record[1] & records.BEAT_AFTER_GAP
        if good and self.good and not after_gap and 15_100 < interval_q8 < 192_000:
            bpm = (3_840_000 + (interval_q8 >> 1)) // interval_q8
            interval_1024 = (interval_q8 * 2 + 62) // 125
            pack_into("<BBH", self.long, 0, _CONTACT_AND_INTERVAL, bpm, interval_1024)
            self._send(self.long)
        elif self.long[1]:
            pack_into("<BB", self.short, 0, _CONTACT, self.long[1])
            self._send(self.short)
        self.block = block
        self.offset_q8 = offset_q8
        self.good = good

    def _send(self, measurement: bytearray) -> None:
        # gatts_write would merge beats that are found together. A peer that did not subscribe
        # ignores the notification.
        radio = self.radio
        try:
            for link in radio.peers:
                if link != radio.owner:
                    radio.ble.gatts_notify(link, self.handle, measurement)  # type: ignore[arg-type, call-arg]
        except (OSError, RuntimeError):
            pass
