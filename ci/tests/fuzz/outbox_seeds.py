"""Turns an outbox's segments into inputs for its fuzz target, which adds headers and checksums itself."""

import sys
from pathlib import Path

HEADER = 12
AS_RECORD, NEXT_PIECE = b"\x03", b"\xfe"

for segment in Path(sys.argv[1]).glob("*.log"):
    rest, pieces = segment.read_bytes(), []
    while length := int.from_bytes(rest[:4], "big"):
        pieces.append(AS_RECORD + rest[HEADER : HEADER + min(length, 60)])
        rest = rest[HEADER + length :]
    Path(sys.argv[2], segment.name).write_bytes(NEXT_PIECE.join(pieces))
