"""A connection, without the I/O: channels, datagrams, pings, closing, and a client's resuming."""

from __future__ import annotations

import hashlib
from collections import deque

from .channel import CLEAN, CLOSING, MAX_MESSAGE, Channel, Incoming
from .keys import export_key, public_key
from .link import Link, Options
from .wire import MAX_DATAGRAM, MAX_LABEL, Ending, Failure, Frame, Reader, entries, entry, require

MAX_MESSAGE_TAG, CLAIM_TAG = 1, 3
FIRST_ALLOWANCE = 64
NO_TOKEN = bytes(16)
CHANNEL_FRAMES = (Frame.DATA, Frame.ACK, Frame.ASK, Frame.FINISH, Frame.STOP, Frame.RESET)


class Connection:
    """Give it the peer's bytes with `receive`, and send what `take_output` gives.

    It never forgets a channel, which meets the rule on how long a resuming end must keep one.
    """

    exporter: bytes
    peer_max_message: int

    def __init__(self, options: Options, resuming: bool = False) -> None:
        self.options = options
        self.main = Channel(0)
        self.channels = {0: self.main}
        self.arrivals: deque[Channel] = deque()
        self.next_number = 1 if options.client else 2
        self.start_allowances()
        self.datagrams: deque[bytes] = deque()
        self.pings = self.pongs = 0
        self.ending: Ending | None = None
        self.peer_ending: Ending | None = None
        self.conversation = options.random(16) if resuming else None
        self.token = self.given_token = NO_TOKEN
        self.attempt = 0
        self.accepted_before = False
        self.new_link()

    def start_allowances(self) -> None:
        self.allowance = self.peer_allowance = FIRST_ALLOWANCE
        self.last_peer_channel = 0

    def new_link(self) -> None:
        settings = entry(MAX_MESSAGE_TAG, MAX_MESSAGE)
        if self.peer_ending and self.peer_ending.again:
            self.token = NO_TOKEN
        if self.conversation:
            self.attempt += 1
            settings += entry(CLAIM_TAG, self.conversation, self.token, self.attempt)
        self.link = Link(self.options, settings)
        self.ready = self.close_sent = False
        self.positions: dict[int, int] = {}

    def is_own(self, number: int) -> bool:
        return number != 0 and number % 2 == self.options.client

    @property
    def closed(self) -> bool:
        return self.close_sent and self.peer_ending is not None

    def send(self, channel: Channel, message: bytes) -> None:
        if len(message) > self.peer_max_message:
            raise ValueError("the message is longer than the peer takes")
        channel.outgoing.add(message)

    def open(self, label: str, one_way: bool = False, priority: int = 0) -> Channel:
        channel = self.channels[self.next_number] = Channel(self.next_number, label, one_way, priority)
        self.next_number += 2
        if one_way:
            channel.incoming.how = CLEAN
        return channel

    def send_datagram(self, data: bytes) -> None:
        self.link.send(entry(Frame.DATAGRAM, data))

    def ping(self) -> None:
        self.pings += 1
        self.link.send(entry(Frame.PING, self.pings))

    def export_key(self, label: str, context: bytes, length: int) -> bytes:
        return export_key(self.exporter, label, context, length)

    def message_id(self, channel: Channel, number: int, by_client: bool) -> str:
        name = self.link.h
        if self.conversation:
            key = public_key(self.options.identity)
            name = hashlib.sha256(b"hushwire 1 conversation" + key + self.conversation).digest()
        return f"{(name[:16] if by_client else name[16:]).hex()}-{channel.number}-{number}"

    def close(self, code: int = 0, reason: str = "") -> None:
        self.ending = Ending(code=code, reason=reason)

    def take_output(self) -> bytes:
        if self.ready and not self.closed:
            self.write_channels()
        output = bytes(self.link.output)
        self.link.output.clear()
        return output

    def write_channels(self) -> None:
        own = [channel for channel in self.channels.values() if self.is_own(channel.number)]
        for channel in own[: self.allowance]:
            if not channel.announced and not self.peer_ending:
                channel.announced = True
                self.link.send(channel.open_frame())
        usable = [each for each in self.channels.values() if each.announced or not self.is_own(each.number)]
        finished = sum(each.done for each in usable if each.number and not self.is_own(each.number))
        if self.peer_allowance != FIRST_ALLOWANCE + finished:
            self.peer_allowance = FIRST_ALLOWANCE + finished
            self.link.send(entry(Frame.ALLOW, self.peer_allowance))
        if not self.close_sent:
            for channel in usable:
                for frame in channel.incoming.frames():
                    self.link.send(frame)
            if self.ending or (self.peer_ending and all(channel.incoming.done for channel in usable)):
                self.close_sent = True
                self.link.send(entry(Frame.CLOSE, (self.ending or Ending()).encode()))
        for channel in usable if not self.peer_ending else ():
            if self.close_sent and channel.outgoing.how is None:
                channel.outgoing.how = CLOSING
            for frame in channel.outgoing.frames():
                self.link.send(frame)

    def receive(self, data: bytes) -> None:
        try:
            for frame, body in self.link.receive(data):
                self.read_frame(frame, body)
        except Failure as failure:
            self.ready = False
            self.link.give_up(failure)
            raise

    def link_ended(self) -> None:
        """Raises unless the peer had said all that it had to."""
        whole = self.closed or (self.peer_ending and all(each.incoming.ended for each in self.channels.values()))
        require(bool(whole), "the link ended early", "truncated")

    def read_frame(self, frame: Frame, body: Reader) -> None:
        if frame in CHANNEL_FRAMES:
            number = body.number()
            highest = self.next_number - 2 if self.is_own(number) else self.last_peer_channel
            require(number <= max(highest, 0), f"channel {number} was never opened")
            if number in self.channels:
                self.channels[number].read_frame(frame, body)
        elif frame == Frame.OPEN:
            self.read_open(body)
        elif frame == Frame.ALLOW:
            self.allowance = max(self.allowance, body.number())
        elif frame == Frame.DATAGRAM:
            require(len(body.data) <= MAX_DATAGRAM, "a datagram is too long")
            self.datagrams.append(body.rest())
        elif frame == Frame.PING:
            self.link.send(entry(Frame.PONG, body.number()))
        elif frame == Frame.PONG:
            self.pongs = max(self.pongs, body.number())
            require(self.pongs <= self.pings, "a PONG answers no PING")
        elif frame == Frame.CLOSE:
            self.peer_ending = Ending.read(body)
        elif frame == Frame.SETTINGS:
            self.read_settings(dict(entries(body.rest())))
        elif frame == Frame.ACCEPT:
            self.begin()
        else:
            require(bool(self.conversation) and not self.ready and frame != Frame.CONTINUE, f"a stray {frame.name}")
            number = body.number()
            if frame == Frame.POSITION:
                self.positions[number] = body.number()
            else:
                self.resume(number)

    def read_open(self, body: Reader) -> None:
        number, flags, priority, label = body.number(), body.number(), body.number(32), body.text(MAX_LABEL)
        require(not self.is_own(number) and number > self.last_peer_channel, f"channel {number} is out of turn")
        opened = sum(not self.is_own(each) for each in self.channels if each)
        require(opened < self.peer_allowance, "too many channels")
        self.last_peer_channel = number
        channel = self.channels[number] = Channel(number, label, flags & 1 == 1, (priority + 2**31) % 2**32 - 2**31)
        if channel.one_way:
            channel.outgoing.stopped = Ending()
        self.arrivals.append(channel)

    def read_settings(self, settings: dict[int, Reader]) -> None:
        require(MAX_MESSAGE_TAG in settings, "the settings have no max_message")
        self.peer_max_message = settings[MAX_MESSAGE_TAG].number()
        if self.conversation:
            require(CLAIM_TAG in settings, "the server doesn't resume")
            self.given_token = settings[CLAIM_TAG].take(32)[16:]

    def begin(self) -> None:
        if self.accepted_before and self.given_token == self.token:
            for channel in self.channels.values():
                self.link.send(entry(Frame.POSITION, channel.number, channel.incoming.offset))
            self.link.send(entry(Frame.READY, self.last_peer_channel))
            return
        self.exporter = self.link.exporter
        if self.accepted_before:
            self.continue_channels()
        elif self.conversation:
            self.link.send(entry(Frame.READY, 0))
        self.token = self.given_token
        self.ready = self.accepted_before = True

    def resume(self, last_known: int) -> None:
        """Carries on under the same token, once the server has said how far it got."""
        for number, channel in self.channels.items():
            if self.is_own(number) and number > last_known:
                channel.announced = False
                channel.outgoing.rewind(0)
            elif number in self.positions:
                channel.outgoing.rewind(self.positions[number])
                channel.incoming.acknowledged = None
        self.peer_allowance = 0
        self.ready = True

    def continue_channels(self) -> None:
        """Starts again under a new token, with the messages that no server has confirmed."""
        self.start_allowances()
        self.peer_ending = None
        kept = [each for each in self.channels.values() if self.is_own(each.number) and not each.outgoing.done]
        self.channels = {channel.number: channel for channel in (self.main, *kept)}
        for number, channel in self.channels.items():
            channel.outgoing.restart()
            channel.announced = True
            if not channel.one_way:
                channel.incoming = Incoming(number)
                # The server may send nothing here before an ACK.
                channel.incoming.acknowledged = None
            continuing = entry(Frame.CONTINUE, number, channel.outgoing.confirmed)
            self.link.send(channel.open_frame() + continuing if number else continuing + entry(Frame.READY, 0))
