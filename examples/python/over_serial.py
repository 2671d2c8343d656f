"""A Session over a serial line. A pseudo-terminal stands in for the cable, and a thread for the device."""

import os
import select
import tty
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import hushwire


def messages(session: hushwire.Session, line: int) -> Iterator[bytes]:
    """Moves bytes and gives messages until the session ends. It raises unless all went well."""
    os.set_blocking(line, False)
    unwritten = b""
    while True:
        yield from session
        # A line holds little, so both ends must keep reading while they wait to write.
        unwritten = unwritten or session.outgoing()
        if session.state == "ended" and not unwritten:
            session.close()
            return
        readable, writable, _ = select.select([line], [line] if unwritten else [], [], session.timeout())
        if writable:
            unwritten = unwritten[os.write(line, unwritten) :]
        if readable and (data := os.read(line, 4096)):
            session.receive(data)
        elif readable:
            session.receive_end()
        session.tick()


def main() -> None:
    host_identity, device_identity = hushwire.Identity.generate(), hushwire.Identity.generate()
    host_line, device_line = os.openpty()
    tty.setraw(device_line)

    def run_device() -> None:
        session = hushwire.Session.server(identity=device_identity, trust=host_identity.public_key)
        for command in messages(session, device_line):
            session.send("21.5" if command == b"temperature?" else "what?")

    with ThreadPoolExecutor() as pool:
        device = pool.submit(run_device)
        session = hushwire.Session.client(identity=host_identity, trust=device_identity.public_key)
        session.send("temperature?")
        for answer in messages(session, host_line):
            print(answer.decode())
            session.close()
        device.result()


if __name__ == "__main__":
    main()
