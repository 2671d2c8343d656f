"""The two streams of a channel."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from .wire import Ending, Frame, Reader, counted, entry, require

FIRST_CREDIT = 65536
MAX_MESSAGE = 1 << 24
DATA_SIZE = 16384
CLEAN, CLOSING = 0, 1


class Outgoing:
    """What this end sends. Messages stay until they are confirmed, so that another link can send them again."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.unconfirmed: deque[bytes] = deque()
        self.confirmed = 0
        self.confirmed_offset = 0
        self.sent_offset = 0
        self.credit = FIRST_CREDIT
        self.how: int | None = None
        self.finish_sent = False
        self.stopped: Ending | None = None

    @property
    def count(self) -> int:
        return self.confirmed + len(self.unconfirmed)

    @property
    def done(self) -> bool:
        return self.stopped is not None or (self.finish_sent and not self.unconfirmed)

    def add(self, message: bytes) -> None:
        self.unconfirmed.append(counted(message))

    def read_ack(self, confirmed: int, credit: int) -> None:
        require(confirmed <= self.count, "more messages are confirmed than were sent")
        while self.confirmed < confirmed:
            self.confirmed_offset += len(self.unconfirmed.popleft())
            self.confirmed += 1
        self.credit = max(self.credit, credit)

    def rewind(self, offset: int) -> None:
        require(self.confirmed_offset <= offset <= self.sent_offset, "a position is outside what was sent")
        self.sent_offset = offset
        self.finish_sent = False

    def restart(self) -> None:
        """Begins a stream that follows a CONTINUE."""
        self.confirmed_offset = self.sent_offset = 0
        self.credit = FIRST_CREDIT
        self.finish_sent = False

    def frames(self) -> Iterator[bytes]:
        if self.stopped:
            return
        end = self.confirmed_offset
        for message in self.unconfirmed:
            start, end = end, end + len(message)
            while self.sent_offset < min(end, self.credit):
                stop = min(end, self.credit, self.sent_offset + DATA_SIZE)
                yield entry(Frame.DATA, self.number, message[self.sent_offset - start : stop - start])
                self.sent_offset = stop
        if self.how is not None and self.sent_offset == end and not self.finish_sent:
            self.finish_sent = True
            yield entry(Frame.FINISH, self.number, self.count, self.how)


class Incoming:
    """What the peer sends. Every change is acknowledged at once, so ASK needs no handling."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.partial = bytearray()
        self.messages: deque[bytes] = deque()
        self.offset = 0
        self.taken = 0
        self.credit = FIRST_CREDIT
        self.acknowledged: tuple[int, int] | None = (0, FIRST_CREDIT)
        self.how: int | None = None
        self.reset: Ending | None = None

    @property
    def ended(self) -> bool:
        return self.how is not None or self.reset is not None

    @property
    def done(self) -> bool:
        return self.ended and not self.messages

    def read_data(self, data: bytes) -> None:
        require(not self.ended, "DATA follows the end of its stream")
        self.offset += len(data)
        require(self.offset <= self.credit, "DATA goes beyond the credit")
        self.partial += data
        while len(self.partial) >= 10 or any(byte < 0x80 for byte in self.partial):
            header = Reader(bytes(self.partial[:10]))
            length = header.number()
            require(length <= MAX_MESSAGE, "a message is too long")
            if len(self.partial) < header.offset + length:
                break
            self.messages.append(bytes(self.partial[header.offset : header.offset + length]))
            del self.partial[: header.offset + length]

    def read_finish(self, count: int, how: int) -> None:
        require(count == self.taken + len(self.messages) and not self.partial, "FINISH doesn't match its stream")
        self.how = how

    def take(self) -> bytes:
        self.taken += 1
        return self.messages.popleft()

    def frames(self) -> Iterator[bytes]:
        # Credit waits for the application, which bounds what is held here.
        if not self.messages and not self.ended:
            self.credit = self.offset + FIRST_CREDIT
        if self.acknowledged != (self.taken, self.credit):
            self.acknowledged = self.taken, self.credit
            yield entry(Frame.ACK, self.number, self.taken, self.credit)


class Channel:
    def __init__(self, number: int, label: str = "", one_way: bool = False, priority: int = 0) -> None:
        self.number = number
        self.label = label
        self.one_way = one_way
        self.priority = priority
        self.outgoing = Outgoing(number)
        self.incoming = Incoming(number)
        self.announced = False

    @property
    def done(self) -> bool:
        return self.outgoing.done and self.incoming.done

    def open_frame(self) -> bytes:
        return entry(Frame.OPEN, self.number, int(self.one_way), self.priority % 2**32, counted(self.label.encode()))

    def read_frame(self, frame: Frame, body: Reader) -> None:
        if frame == Frame.DATA:
            self.incoming.read_data(body.rest())
        elif frame == Frame.ACK:
            self.outgoing.read_ack(body.number(), body.number())
        elif frame == Frame.FINISH:
            self.incoming.read_finish(body.number(), body.number())
        elif frame == Frame.STOP:
            self.outgoing.stopped = Ending.read(body)
        elif frame == Frame.RESET:
            self.incoming.reset = Ending.read(body)
