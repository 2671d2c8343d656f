"""The ordered link, written from docs/protocol.md alone."""
