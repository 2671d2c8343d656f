"""The words of the cross-language tests' commands and answers. See ci/tests/interop/README.md."""

from __future__ import annotations

import hushwire


def from_hex(word: str) -> bytes:
    return b"" if word == "-" else bytes.fromhex(word)


def to_hex(data: bytes) -> str:
    return data.hex() or "-"


def received(message: bytes | None) -> str:
    return "end" if message is None else to_hex(message)


def batch(messages: list[hushwire.Message]) -> str | None:
    return " ".join(f"{message.id}:{to_hex(message.data)}" for message in messages) or None


def fingerprint(key: hushwire.PublicKey | None) -> str:
    return "-" if key is None else key.fingerprint


def event(event: hushwire.Event | None) -> str:
    assert event is not None
    return f"{event.kind} {event.error.kind if event.error else '-'} {fingerprint(event.peer)}"


def retry_after(event: hushwire.Event | None) -> str:
    assert event is not None, "the connection ended without that event"
    seconds = event.error.retry_after if event.error else None
    return "-" if seconds is None else str(round(seconds * 1000))


def success(words: str | None) -> str:
    return "ok" if words is None else f"ok {words}"


def failure(error: hushwire.Error) -> str:
    code = "-" if error.code is None else error.code
    return f"error {error.kind} {code} {to_hex((error.reason or '').encode())} {fingerprint(error.key)}"
