"""Keeps records until the host has them: in one page of RAM, then in flash, a file a page.

Closing a file is atomic in littlefs, and a file of 4 KiB takes one erase. File operations are
the only thing here that allocates.

While a host takes the records as they come, the page is nearly empty. Its far end is then lent
out to hold a checkpoint, which is needed at no other time.
"""

import gc
import os
from binascii import crc32
from struct import pack_into

from vagal_shared.protocol import wire
from vagal_shared.protocol.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from io import BufferedReader

    from vagal_device.board.heart_rate import HeartRate

_SLOTS = const(255)
_LENT_FROM = const(16 * 49)  # after the header and 48 records
_NEARLY_FULL = const(245)  # the rest is room to wait for a quiet moment
_OLDEST_BLOCKS = const(2500)  # a power cut must cost less than 5 minutes
# littlefs takes 3 s to tidy a folder of a hundred files, and with this many it need not.
_FOLDER_PAGES = const(24)
_NOTE = "journal/first"  # so that pages waiting to be removed are not sent again after a restart


def _folder(page: int) -> str:
    return "journal/%d" % (page // _FOLDER_PAGES)


def _path(page: int) -> str:
    return "%s/%d" % (_folder(page), page)


def _attempt(change: "Callable[[str], object]", path: str) -> None:
    try:
        change(path)
    except OSError:
        pass


class Journal:
    def __init__(self, most_pages: int, tag: int) -> None:
        self.page = bytearray()
        self.loan_spoiled = False
        self.run = int.from_bytes(os.urandom(4), "little") >> 2  # names this start of the board
        self.tag = tag
        self.most_pages = most_pages
        self.listener: HeartRate | None = None  # also gets each record

        # RAM holds the records numbered from `first` up to `end`.
        self.first = self.end = 0
        self.age = 0  # blocks since the last of them was released

        # Flash holds the pages from `oldest_page` up to `end_page`.
        # The host has those before `first_page`.
        _attempt(os.mkdir, "journal")
        oldest, end = 1 << 29, 0
        for folder in os.listdir("journal"):
            if folder.isdigit():
                for name in os.listdir("journal/" + folder):
                    if name.isdigit():
                        oldest = min(oldest, int(name))
                        end = max(end, int(name) + 1)
                _attempt(os.rmdir, "journal/" + folder)  # if it is empty
        try:
            with open(_NOTE) as file:
                self.noted_page = int(file.read())
        except (OSError, ValueError):
            self.noted_page = 0
        self.end_page = max(end, self.noted_page)
        self.oldest_page = min(oldest, self.end_page)
        self.first_page = max(self.oldest_page, self.noted_page)

    def make_room(self, loan_bytes: int) -> "memoryview":
        """Call once, before the first record. Returns the part that is lent out."""
        self.page = bytearray(max(wire.PAGE_BYTES, _LENT_FROM + loan_bytes))
        return memoryview(self.page)[_LENT_FROM : _LENT_FROM + loan_bytes]

    def put(self, record: bytearray) -> None:
        if self.end - self.first == _SLOTS:
            self.save()
        at = (self.end - self.first + 1) * 16
        if at >= _LENT_FROM:
            self.loan_spoiled = True
        self.page[at : at + 16] = record
        self.end += 1
        if self.listener:
            self.listener.put(record)

    def copy(self, number: int, frame: bytearray) -> None:
        """Put a record from RAM into the last 16 bytes of a frame."""
        page = self.page
        start = (number - self.first + 1) * 16 - 4
        for at in range(4, 20):
            frame[at] = page[start + at]

    def release(self, end: int, end_page: int) -> None:
        """The host has these on disk."""
        if end > self.first:
            page = self.page
            shift = (end - self.first) * 16
            for at in range(16, (self.end - end + 1) * 16):
                page[at] = page[at + shift]
            self.first = end
            self.age = 0
        self.first_page = max(self.first_page, end_page)

    def tend(self, quiet: bool) -> None:
        """Once a block. Flash stalls sampling, so it is touched only when no beat is due."""
        self.age = self.age + 1 if self.end > self.first else 0
        if not quiet and self.age < _OLDEST_BLOCKS + 100:
            return
        if self.end - self.first >= _NEARLY_FULL or self.age >= _OLDEST_BLOCKS:
            self.save()
        elif self.first_page > max(self.noted_page, self.oldest_page + 1):
            self.noted_page = self.first_page
            try:
                with open(_NOTE, "w") as file:
                    file.write(str(self.first_page))
            except OSError:
                pass
        elif self.oldest_page < max(self.first_page, self.end_page - self.most_pages):
            self._remove_oldest()

    def save(self) -> None:
        """Move the records from RAM to flash."""
        count = self.end - self.first
        if count and self.most_pages:
            page = memoryview(self.page)[: wire.PAGE_BYTES]
            pack_into(
                wire.PAGE_LAYOUT, page, 0, 0, self.run, self.first, count, wire.VERSION, self.tag
            )
            pack_into("<I", page, 0, crc32(page[4:]))
            for _ in range(8):
                _attempt(os.mkdir, _folder(self.end_page))
                try:
                    with open(_path(self.end_page), "wb") as file:
                        file.write(page)
                    self.end_page += 1
                    break
                except OSError:  # the volume is full before the journal is
                    if self.oldest_page < self.end_page:
                        self._remove_oldest()
                        self.most_pages = max(self.end_page - self.oldest_page, 1)
            gc.collect()
        self.release(self.end, 0)

    def open_page(self, number: int) -> "BufferedReader | None":
        """The page's file, or None if a power cut left none."""
        try:
            return open(_path(number), "rb")
        except OSError:
            return None

    def _remove_oldest(self) -> None:
        _attempt(os.remove, _path(self.oldest_page))
        self.oldest_page += 1
        if self.oldest_page % _FOLDER_PAGES == 0:
            _attempt(os.rmdir, _folder(self.oldest_page - 1))
        self.release(0, self.oldest_page)
