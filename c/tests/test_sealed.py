"""Counting a sealer's allocations, and the example for sealed data. The other tests are in sealed.c."""

import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest
from conftest import BUILT, VALGRIND, run

# Prints how many allocations this thread made in setting up, and then how many in sealing and opening.
COUNTS_ALLOCATIONS = """
#include <assert.h>
#include <hushwire.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static __thread size_t allocations;
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t);
void *malloc(size_t size) { return allocations++, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return allocations++, __libc_realloc(old, size); }
int posix_memalign(void **made, size_t align, size_t size) {
    return allocations++, !(*made = __libc_memalign(align, size));
}

static hushwire_trust *trust_in(const char *kind, hushwire_identity *ends[2]) {
    const char *names[] = {"sensor", "logger"};
    hushwire_identity *owner;
    hushwire_team *team;
    hushwire_trust *trust;
    if (strcmp(kind, "team") == 0) {
        assert(!hushwire_identity_generate(&owner) && !hushwire_team_create("team", owner, NULL, &team));
        assert(!hushwire_team_define(team, "radio"));
        for (int i = 0; i < 2; i++) {
            assert(!hushwire_team_add(team, names[i], hushwire_identity_public_key(ends[i])));
            assert(!hushwire_team_grant(team, names[i], "radio", "both"));
        }
        assert(!hushwire_trust_from_team(team, &trust));
        return trust;
    }
    assert(strcmp(kind, "file") == 0 ? !hushwire_trust_file("keys", &trust) : !hushwire_trust_keys(NULL, 0, &trust));
    for (int i = 0; i < 2; i++) assert(!hushwire_trust_add(trust, hushwire_identity_public_key(ends[i]), names[i]));
    return trust;
}

int main(int argc, char **argv) {
    static char message[100000], sealed[sizeof message + HUSHWIRE_SEALER_OVERHEAD];
    hushwire_identity *ends[2];
    hushwire_listener *listener;
    hushwire_connection *client, *server;
    hushwire_sealer *sealer;
    hushwire_opener *opener;
    assert(argc == 2 && !hushwire_identity_generate(&ends[0]) && !hushwire_identity_generate(&ends[1]));
    hushwire_trust *trust = trust_in(argv[1], ends);
    assert(!hushwire_listen("127.0.0.1:0", ends[1], trust, NULL, &listener));
    assert(!hushwire_connect(hushwire_listener_address(listener), ends[0], trust, NULL, &client));
    assert(!hushwire_listener_accept(listener, HUSHWIRE_FOREVER, &server));
    assert(!hushwire_connection_sealer(client, "radio", &sealer));
    assert(!hushwire_connection_opener(server, "radio", &opener));
    if (strcmp(argv[1], "file") == 0) {
        // A trust goes on reading a changed file until its first look that is 2.5 s later.
        hushwire_trusted_keys *keys;
        assert(!sleep(3) && !hushwire_trust_list(trust, &keys));
    }

    size_t before = allocations, len;
    for (uint64_t i = 0, number; i < 5000; i++) {
        assert(!hushwire_sealer_seal(sealer, message, i % 1000 == 1 ? sizeof message : i, sealed, sizeof sealed, &len));
        assert(!hushwire_opener_sequence(sealed, len, &number) && number == i + 1);
        assert(!hushwire_opener_open(opener, sealed, len, message, sizeof message, &len));
        assert(!hushwire_opener_missing(opener, &number) && number == 0);
        // Long enough for the trust to be due a look at its file.
        if (i == 2500) assert(!poll(NULL, 0, 150));
    }
    printf("%zu %zu", before, allocations - before);
}
"""

OPENS_ENVELOPE = """
#include <assert.h>
#include <hushwire.h>
#include <stdio.h>
int main(void) {
    char data[1000];
    size_t len = fread(data, 1, sizeof data, stdin);
    hushwire_identity *me;
    hushwire_trust *trust;
    hushwire_letter *letter;
    assert(!hushwire_identity_load("logger", NULL, &me) && !hushwire_trust_file("sensor.pub", &trust));
    assert(!hushwire_envelope_open(data, len, me, trust, "celsius", 7, &letter));
    printf("%s: %s", hushwire_letter_sender_name(letter), hushwire_message_data(hushwire_letter_message(letter)));
}
"""


@pytest.mark.parametrize("trust", ["keys", "file", "team"])
def test_a_sealer_and_an_opener_allocate_nothing(trust: str, compile_c: Callable[..., Path], tmp_path: Path) -> None:
    (tmp_path / "keys").touch()
    setting_up, working = map(int, run(compile_c(COUNTS_ALLOCATIONS), trust, cwd=tmp_path).split())
    assert setting_up > 0, "the counter doesn't see the library's allocations"
    assert working == 0


def test_the_example_seals_an_envelope(compile_c: Callable[..., Path], tmp_path: Path) -> None:
    for name in "sensor", "logger":
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", name, "-f", name, cwd=tmp_path)
    seal = [*VALGRIND, BUILT / "seal", "sensor", (tmp_path / "logger.pub").read_text(), "celsius", "21.5"]
    envelope = subprocess.check_output(seal, cwd=tmp_path)
    assert subprocess.check_output(compile_c(OPENS_ENVELOPE), input=envelope, cwd=tmp_path) == b"sensor: 21.5"
