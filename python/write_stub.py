"""Prints `hushwire/_native.pyi`, given the stub that `maturin generate-stubs` has made from `src`.

PyO3 takes each type from Rust's, or from a `#[pyo3(signature)]`. This adds what it has no way to know.
"""

import re
import sys
from pathlib import Path

PREAMBLE = """\
# Generated from python/src. Edit that, and run `make generate`.

from typing import Generic, Literal, TypeVar
from typing_extensions import Never, Self
from ._errors import Error
from ._kinds import Access, Role, State
from ._stats import ListenerStats, Stats
from ._types import Bytes, BytesOrText, Path
"""

PENDING = """
# What a call gives when it would have to wait: `False` from a session, and nothing ever from a blocking handle.
_Pending = TypeVar("_Pending", covariant=True)
"""

REFINEMENTS = {
    r"(?=^VERSION)": PENDING,
    r"class (Channel|Connection|Listener)Handle:": r"class \1Handle(Generic[_Pending]):",
    r"channel: ChannelHandle,": "channel: ChannelHandle[Never],",
    r"-> Messages?:": "-> Self:",
    r": dict\b": ": Any",
    # Rust takes these as any object, so that it can word the error itself.
    r"\b(message|context|datagram|text|passphrase): Any": r"\1: BytesOrText",
    r"\b(data|sealed|signature|seed|key): Any": r"\1: Bytes",
    r"\b(code|priority|length|split|max): Any": r"\1: int",
    r"\bpath: Any": "path: Path",
    r"SupportsFloat \| SupportsIndex": "float",
    # A getter can't have a signature.
    r"(def role\(.*)str": r"\1Role",
    r"(def labels\(.*)dict\[str, str]": r"\1dict[str, Access]",
}

stub = next(Path(sys.argv[1]).rglob("*.pyi")).read_text(encoding="utf-8")
for pattern, replacement in REFINEMENTS.items():
    stub = re.sub(pattern, replacement, stub, flags=re.MULTILINE)
sys.stdout.buffer.write((PREAMBLE + stub).encode())
