"""The commands on sealed data, which are the same in both peers."""

from __future__ import annotations

import sys
from typing import Any

import hushwire
from hushwire import Envelope, Identity, Trust, aio
from words import fingerprint, from_hex, to_hex


def file_options(recipient: str, split: str) -> dict[str, Any]:
    size = int(split) if split.isdigit() else None
    return {"to": from_hex(recipient).decode(), "armor": split == "armor", "split": size}


class Peer:
    connection: hushwire.Connection | aio.Connection
    envelope: Envelope

    def run_sealed(self, command: str, *args: str) -> str | None:
        if command == "detach":
            return to_hex(self.connection.sealer(args[0]).seal(from_hex(args[1])))
        if command == "attach":
            opener, sealed = self.connection.opener(args[0]), from_hex(args[1])
            return f"{to_hex(opener.open(sealed))} {hushwire.Opener.sequence(sealed)} {opener.missing}"
        if command in ("box-seal", "box-open", "box-sign"):
            key, context, data = map(from_hex, args)
            return to_hex(getattr(hushwire.SecretBox(key), command.removeprefix("box-"))(data, context))
        if command == "box-verify":
            key, context, data, signature = map(from_hex, args)
            hushwire.SecretBox(key).verify(data, signature, context)
            return None
        if command == "envelope-seal":
            sender = None if args[0] == "-" else Identity.load(args[0])
            to = [entry.key for entry in Trust.file(args[1]).list()]
            self.envelope = Envelope.seal(from_hex(args[3]), to, sender, from_hex(args[2]))
            return to_hex(self.envelope.data)
        if command == "envelope-open":
            trust = Trust.anyone() if args[1] == "-" else Trust.file(args[1])
            letter = Envelope.open(from_hex(args[3]), Identity.load(args[0]), trust, from_hex(args[2]))
            answer = to_hex(letter.reply(from_hex(args[4])))
            return f"{to_hex(letter.message)} {fingerprint(letter.sender)} {letter.sender_name or '-'} {answer}"
        if command == "envelope-reply":
            reply = self.envelope.open_reply(from_hex(args[0]))
            return f"{to_hex(reply.message)} {fingerprint(reply.sender)}"
        if command == "log-append":
            with hushwire.SignedLog.open(args[0], Identity.load(args[1])) as log:
                last = log.append(from_hex(args[2]))
                return f"{log.count} {last}"
        if command == "log-read":
            with hushwire.LogReader.open(args[0], Trust.file(args[1]), None if args[2] == "-" else args[2]) as reader:
                records = [f"{record.sequence}:{record.time}:{to_hex(record.message)}" for record in reader]
            return " ".join([reader.signer_name or "-", reader.last_hash, *records])
        sys.exit(f"unknown command: {command}")
