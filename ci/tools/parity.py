"""Fails if a method, an option, or a kind of error or event of the handle API is missing from any language, or if
two languages have different defaults.

It reads declarations, and leaves behaviour to the tests. Names are compared without case and underscores.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
OPTIONS = "core/proto/src/options/mod.rs"

# Where each handle's methods are.
HANDLES = {
    "Identity": "core/hushwire/src/keys/identity*.rs",
    "PublicKey": "core/proto/src/identity/keys.rs",
    "Trust": "core/hushwire/src/keys/trust/mod.rs",
    "Team": "core/hushwire/src/keys/team/mod.rs",
    "Error": "core/proto/src/error.rs",
    "Listener": "bindings/src/listener.rs",
    "Connection": "bindings/src/connection.rs",
    "Channel": "bindings/src/channel.rs",
    "Session": "bindings/src/session.rs",
}
SEALED = ("SecretBox", "Sealer", "Opener", "Envelope", "Letter", "SignedLog", "LogReader")
HANDLES |= dict.fromkeys(SEALED, "core/hushwire/src/sealed/*.rs")

# The parts of one public method.
PARTS = {
    "ping": "start_ping pinged",
    "rekey": "start_rekey rekeyed",
    "save": "start_save saved",
    "flush": "start_flush flushed flush_timed_out",
    "close": "start_close start_leave start_let_go closed release release_failed",
    "shutdown": "start_shutdown finished",
    "confirm": "confirm_through",
    "send": "send_regardless",
    "recv": "recv_into peek",
    "load": "load_with_passphrase",
    "parse": "parse_with_passphrase",
    "first_use": "first_use_in_memory",
    "to_bytes": "as_bytes",
    "open": "open_as open_into",
    "demote": "demote_last_owner",
    "sync": "sync_with",
    "seal": "seal_into",
    "verify": "read",
}

# What only a driver calls.
FOR_DRIVERS = """
    main connected version changed wake connection outgoing_into outgoing_to
    resume new note_overlap queued token wake_always has_link has_outbox
"""


@dataclass
class Language:
    # What declares a public name, and the files that have each handle's.
    declaration: str
    files: dict[str, str]
    # Other spellings that the language's habits call for.
    spellings: dict[str, str] = field(default_factory=dict)

    def names(self, handle: str) -> set[str]:
        pattern = self.declaration.replace("HANDLE", re.sub("(?<=.)([A-Z])", r"_\1", handle).lower())
        found = re.findall(pattern, read(self.files.get(handle) or self.files["*"].replace("HANDLE", handle)), re.M)
        return {plain(name) for name in found}


def python(own: str, listener: str) -> Language:
    keys, shared = "python/hushwire/_keys.py python/hushwire/_native.pyi#PublicKey", "python/hushwire/_handles.py"
    files = {"Connection": f"{shared} {own}", "Channel": f"{shared} {own}", "*": keys}
    files |= {"Listener": f"{shared}#ListenerCalls {listener}"}
    files |= {"Team": "python/hushwire/_team.py"} | dict.fromkeys(SEALED, "python/hushwire/_sealed*.py")
    files |= {"Session": f"{shared} python/hushwire/_session.py", "Error": "python/hushwire/_errors.py"}
    return Language(r"^    (?:async )?(?:def )?(\w+)[(:]", files | {"Options": "python/hushwire/_options.py"})


def channels(path: str) -> dict[str, str]:
    """The files of the Swift or Kotlin handles that inherit a channel's methods."""
    bases = path.format("AnyChannel")
    kinds = {"Channel": "WaitingChannel", "Connection": "WaitingChannel", "Session": "ImmediateChannel"}
    return {name: f"{path.format(name)} {bases}#AnyChannel {bases}#{kind}" for name, kind in kinds.items()}


LANGUAGES = {
    "Rust": Language(
        r"(?:pub (?:async )?fn |^    (?=\w+: \w+ = \[))(\w+)",
        HANDLES
        | dict.fromkeys(("Connection", "Channel"), "core/hushwire/src/api/connection.rs")
        | {name: f"core/hushwire/src/api/{name.lower()}.rs" for name in ("Listener", "Session")}
        | {"Options": OPTIONS},
        {"to_bytes": "as_bytes", "Channel.close": "finish"},
    ),
    "Python": python(
        "python/hushwire/_blocking.py python/hushwire/_native.pyi#Messages", "python/hushwire/_blocking.py"
    ),
    "asyncio": python("python/hushwire/aio/_connection.py", "python/hushwire/aio/_listener.py"),
    "Node": Language(
        r"^  (?:(?:static|async|get|readonly|declare) )*(\w+)[?(:<]",
        {name: f"node/js/{name.lower()}.ts" for name in ("Identity", "Trust", "Team", "Listener", "Channel", "Session")}
        | dict.fromkeys(SEALED, "node/js/sealed*.ts")
        | {"Connection": "node/js/connection.ts node/js/channel.ts"}
        | {"PublicKey": "node/js/public-key.ts", "Error": "node/js/errors.ts", "Options": "node/js/option-types.ts"},
    ),
    "C": Language(
        r"\bhushwire_HANDLE_(?:set_)?(\w+)\(", {"*": "c/include/hushwire.h"}, {"Team.set_address": "address"}
    ),
    "Swift": Language(
        r"public (?:static |final )?(?:func|var|let) `?(\w+)",
        {"*": "swift/Sources/Hushwire/HANDLE.swift", "Error": "swift/Sources/Hushwire/HushwireError.swift"}
        | dict.fromkeys(SEALED, "swift/Sources/Hushwire/Sealed*.swift")
        | channels("swift/Sources/Hushwire/{}.swift"),
    ),
    "Kotlin": Language(
        r"(?:public|override) (?:suspend )?(?:fun|val|var) (\w+)",
        {
            "*": "kotlin/src/main/kotlin/hushwire/HANDLE.kt",
            "Error": "kotlin/src/main/kotlin/hushwire/HushwireException.kt",
        }
        | dict.fromkeys(SEALED, "kotlin/src/main/kotlin/hushwire/Sealed*.kt")
        | channels("kotlin/src/main/kotlin/hushwire/{}.kt"),
    ),
}

# Where each language lists kinds and states, and how it writes one.
KINDS = {
    "Python": ("python/hushwire/*.py", '"{name}"'),
    "Node": ("node/js/*.ts", '"{name}"'),
    "C": ("c/include/hushwire.h", "#define HUSHWIRE_{group}_{NAME} "),
    "Swift": ("swift/Sources/Hushwire/*.swift", 'rawValue: "{name}"'),
    "Kotlin": ("kotlin/src/main/kotlin/hushwire/*.kt", '("{name}")'),
}
GROUPS = {
    "ERROR": "core/proto/src/error.rs",
    "EVENT": "core/proto/src/event.rs",
    "STATE": "core/proto/src/session/mod.rs",
}

# Each language with optional arguments: its sources, and what comes before the name of a function.
FUNCTIONS = {
    "Python": ("python/hushwire/**/*.py python/hushwire/_native.pyi#Messages", r"\bdef "),
    "Node": ("node/js/*.ts", r"^(?:export (?:async )?function |  (?:static |async )*)"),
    "Swift": ("swift/Sources/Hushwire/*.swift", r"public (?:static |final )?func "),
    "Kotlin": ("kotlin/src/main/kotlin/hushwire/*.kt", r"public (?:suspend )?fun "),
}

# The ways to write one value. No timeout and an infinite one are the same.
VALUES = {
    "none": "None null nil undefined Duration.INFINITE",
    "empty": '"" b"" Data() NO_CONTEXT',
    "0": "0.0 .zero Duration.ZERO",
    "false": "False",
    "true": "True",
}

# Defaults that were released different, and so stay: the value in each language that has one, and the reason.
RELEASED_DIFFERENCES = {
    "abort(code)": (
        {"Python": "1", "Node": "0"},
        "The peer is told the code, so changing either default would change what released programs say.",
    ),
}


def read(patterns: str) -> str:
    """The text of the files that match. `FILE#NAME` is one class of a file."""
    texts: list[str] = []
    for pattern, _, name in (pattern.partition("#") for pattern in patterns.split()):
        found = [path.read_text() for path in sorted(ROOT.glob(pattern))]
        assert found, f"nothing matches {pattern}"
        texts += re.findall(rf"^[\w ]*class {name}\b.*?(?=^[^\s)])", found[0], re.M | re.S) if name else found
    return "\n".join(texts)


def plain(name: str) -> str:
    return name.replace("_", "").lower()


def methods(handle: str) -> set[str]:
    bodies = "".join(re.findall(rf"^impl {handle} {{$(.*?)^}}$", read(HANDLES[handle]), re.M | re.S))
    names = re.findall(r"(?<!#\[doc\(hidden\)\])\n    pub (?:async )?fn (\w+)", bodies)
    whole = {part: name for name, parts in PARTS.items() for part in parts.split()}
    return {whole.get(name, name) for name in names} - set(FOR_DRIVERS.split())


def options() -> set[str]:
    return set(re.findall(r"^    (\w+): \w+ = \[", read(OPTIONS), re.M))


def wanted() -> dict[str, set[str]]:
    api = {handle: methods(handle) for handle in HANDLES}
    api["Options"] = options()
    # A list of keys as text is `keys` wherever a language can tell text from a key.
    api["Trust"].discard("parse")
    api["Session"] |= api["Connection"] | {"at_end", "send", "recv", "message_id", "confirm", "flush", "finish"}
    api["Session"].add("starts_midway")
    # A session has no outbox.
    api["Session"].discard("save")
    api["Channel"].discard("at_end")
    assert all(api.values())
    return api


def missing() -> Iterator[str]:
    for handle, names in wanted().items():
        for title, language in LANGUAGES.items():
            declared = language.names(handle)
            for name in sorted(names):
                spelt = language.spellings.get(f"{handle}.{name}") or language.spellings.get(name, name)
                if not {plain(name), plain(spelt)} & declared:
                    yield f"{title} has no {handle}.{name}"
    for group, source in GROUPS.items():
        kinds = re.findall(r'^ +(?:[A-Z]\w+(?: = \d+)?|Self::\w+ =>) "(\w+)",', read(source), re.M)
        assert kinds
        for title, (files, form) in KINDS.items():
            text = read(files)
            for kind in kinds:
                if form.format(name=kind, NAME=kind.upper(), group=group) not in text:
                    yield f"{title} has no {group.lower()} kind {kind}"


def defaults(title: str) -> Iterator[tuple[str, str]]:
    """Each optional argument of a language, as `function(argument)`, with its default."""
    files, keyword = FUNCTIONS[title]
    # The text of each function runs to the start of the next.
    parts = re.split(rf"{keyword}(\w+)(?=\()", read(files), flags=re.M)
    for function, text in zip(parts[1::2], parts[2::2]):
        lists = re.findall(r"\A\(((?:[^()]|\([^()]*\))*)\)", text)
        # Node's named arguments get their defaults where they are unpacked, which for a channel is in a helper.
        lists += re.findall(r"const \{([^{}]*)\} = check\.options", text)
        function = "openChannel" if function == "channelSettings" else function
        for argument, value in re.findall(r"(\w+)(?:: [^=,]+)? = ([^,\s]+)", ",".join(lists)):
            yield f"{plain(function)}({plain(argument)})", value


def option_defaults(title: str) -> Iterator[tuple[str, str]]:
    """The options that a language's typed form gives a starting value."""
    text = read(LANGUAGES[title].files.get("Options") or LANGUAGES[title].files["*"].replace("HANDLE", "Options"))
    for name, value in re.findall(r"^ +(?:public var )?(\w+): [^=\n]+ = ([^,\s]+)", text, re.M):
        yield f"Options({plain(name)})", value


def different_defaults() -> Iterator[str]:
    meanings = {spelling: value for value, spellings in VALUES.items() for spelling in spellings.split()}
    # An option's one default is in the table, so every language must leave it unset.
    found = {f"Options({plain(name)})": {("Rust", "none")} for name in options()}
    for title in FUNCTIONS:
        arguments = list(defaults(title))
        assert "abort(reason)" in dict(arguments), f"{title}'s defaults can't be read"
        for name, value in [*arguments, *option_defaults(title)]:
            # `options` is a group of arguments, and not a value.
            if not name.endswith("(options)"):
                found.setdefault(name, set()).add((title, meanings.get(value, value)))
    for name in sorted(found.keys() | RELEASED_DIFFERENCES.keys()):
        values = found.get(name, set())
        listed = ", ".join(f"{value} in {title}" for title, value in sorted(values))
        if name in RELEASED_DIFFERENCES:
            released, reason = RELEASED_DIFFERENCES[name]
            if values != set(released.items()):
                yield f"{name} defaults to {listed}, but was released as {released}. {reason}"
        elif len({value for _, value in values}) > 1:
            yield f"{name} defaults to {listed}"


if __name__ == "__main__":
    sys.exit("\n".join([*missing(), *different_defaults()]) or 0)
