"""Checks that are made from the header, so that a new function or number gets them by itself."""

import re

from conftest import HEADER, ROOT, VALGRIND, run

FUNCTIONS = re.findall(r"((?:^//.*\n)+)^([\w ]+?[ *]+)(hushwire_\w+)\(([^)]*)\);", HEADER, re.MULTILINE)

# Valid arguments, by type. The program below has a handle named after each handle type.
VALID = {
    "const char *": '"manual"',
    "const char *const *": "&text",
    "const void *": "buffer",
    "void *": "buffer",
    "char *": "buffer",
    "const hushwire_bytes *": "&bytes",
    "size_t": "1",
}

NULLS = """
#include <assert.h>
#include <hushwire.h>
#include <string.h>

#define HANDLE(name) hushwire_##name *name
HANDLE(identity); HANDLE(public_key); HANDLE(trust); HANDLE(options); HANDLE(cancel); HANDLE(listener);
HANDLE(connection); HANDLE(session); HANDLE(channel); HANDLE(stats); HANDLE(team);
HANDLE(secret_box); HANDLE(sealer); HANDLE(opener); HANDLE(envelope); HANDLE(letter); HANDLE(signed_log);
HANDLE(log_reader); HANDLE(poller);
char buffer[32];
const char *text;
hushwire_bytes bytes = {"x", 1};
uint64_t output = 7;

#define REFUSED(call) assert((call) == HUSHWIRE_ERROR_INVALID_ARGUMENT && output == 7 && \\
                             strstr(hushwire_error_message(hushwire_last_error()), "is NULL"))

int main(void) {
    assert(!hushwire_identity_generate(&identity) && !hushwire_trust_anyone(&trust));
    assert(!hushwire_public_key_copy(hushwire_identity_public_key(identity), &public_key));
    text = hushwire_public_key_text(public_key);
    assert(!hushwire_options_new(&options) && !hushwire_cancel_new(&cancel));
    assert(!hushwire_options_set_connect_timeout(options, 120000));
    assert(!hushwire_listen("127.0.0.1:0", identity, trust, options, &listener));
    assert(!hushwire_connect(hushwire_listener_address(listener), NULL, trust, options, &connection));
    assert(!hushwire_session_client(NULL, trust, NULL, &session) && !hushwire_session_stats(session, &stats));
    assert(!hushwire_connection_open_channel(connection, "", false, 0, 0, &channel));
    assert(!hushwire_team_create("team", identity, NULL, &team));
    assert(!hushwire_secret_box_new(buffer, sizeof buffer, &secret_box));
    assert(!hushwire_connection_sealer(connection, "", &sealer));
    assert(!hushwire_connection_opener(connection, "", &opener));
    assert(!hushwire_envelope_seal(NULL, 0, &text, 1, NULL, NULL, 0, &envelope));
    const void *sealed = hushwire_envelope_data(envelope);
    assert(!hushwire_envelope_open(sealed, hushwire_envelope_len(envelope), identity, trust, NULL, 0, &letter));
    assert(!hushwire_signed_log_open("log", identity, &signed_log));
    assert(!hushwire_log_reader_open("log", trust, NULL, NULL, &log_reader) && !hushwire_poller_new(&poller));
    @CALLS@
    assert(!hushwire_connection_ping(connection, HUSHWIRE_FOREVER, NULL));
}
"""


def null_calls(comment: str, returns: str, name: str, parameters: str):
    """C statements that pass NULL to one function, wherever its comment doesn't allow that."""
    parameters = re.findall(r"\s*([^,]*[ *])(\w+)(?:,|$)", parameters)
    if not any("*" in kind for kind, _ in parameters):
        return
    if returns != "hushwire_result " or name == "hushwire_error_kind":
        call = f"{name}({', '.join('0' for _ in parameters)})"
        if returns == "void ":
            yield f"{call};"
        elif name == "hushwire_poller_fd":
            yield f"assert({call} == -1);"
        elif returns == "hushwire_state ":
            yield f"assert({call} == HUSHWIRE_STATE_ENDED);"
        else:
            yield f"assert(!*{call});" if "Never NULL" in comment else f"assert(!{call});"
        return

    def valid(kind: str) -> str:
        handle = re.fullmatch(r"(?:const )?hushwire_(\w+) \*", kind)
        return VALID.get(kind) or (handle[1] if handle else "(void *)&output" if "*" in kind else "0")

    if inherited := re.match(r"// (\w+)\(\) on the main channel", comment):
        comment = next(function[0] for function in FUNCTIONS if function[2] == inherited[1])
    allowed = re.findall(r"`(\w+)`(?:, [\w ]+,)? may be NULL", comment) + re.findall(r"so may `(\w+)`", comment)
    for null, (kind, parameter) in enumerate(parameters):
        if "*" in kind and parameter not in allowed:
            arguments = ["NULL" if at == null else valid(kind.strip()) for at, (kind, _) in enumerate(parameters)]
            yield f"REFUSED({name}({', '.join(arguments)}));"


def test_null_in_every_place_is_refused(compile_c, tmp_path):
    assert len(FUNCTIONS) == len(re.findall(r"^\w.*hushwire_\w+\(", HEADER, re.MULTILINE))
    calls = [call for function in FUNCTIONS for call in null_calls(*function)]
    assert len(calls) > len(FUNCTIONS)
    run(*VALGRIND, compile_c(NULLS.replace("@CALLS@", "\n".join(calls))), cwd=tmp_path)


def test_the_error_numbers_are_the_cores(compile_c):
    source = """
        #include <hushwire.h>
        #include <stdio.h>
        int main(void) { for (int i = -3; i < 200; i++) printf("%s %d\\n", hushwire_result_name(i), i); }
    """
    library = dict(line.split() for line in run(compile_c(source)).splitlines())
    del library["unknown"]
    header = re.findall(r"#define HUSHWIRE_(?:ERROR_|(?=OK|END|AGAIN))(\w+) (-?\d+)", HEADER)
    assert library == {name.lower(): number for name, number in header}


def test_every_function_has_a_test():
    tests = "".join(path.read_text() for path in (ROOT / "c/tests").glob("*.c"))
    assert [name for _, _, name, _ in FUNCTIONS if f"{name}(" not in tests and not name.endswith("_free")] == []
