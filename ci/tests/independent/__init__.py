"""The ordered link, written from docs/formats/protocol.md alone."""
