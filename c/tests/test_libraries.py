"""What the built libraries export and weigh."""

import os
import re

import pytest
from conftest import BUILT, ROOT, run

BOTH = pytest.mark.parametrize("name", ["hushwire", "hushwire-small"])


def symbols(*arguments) -> set[str]:
    return set(re.findall(r"^\w* +\w (\w+)", run("nm", *arguments), re.MULTILINE))


@BOTH
def test_the_exports_are_exactly_the_headers_functions(name):
    define = "-DHUSHWIRE_SMALL" if name.endswith("small") else "-UHUSHWIRE_SMALL"
    declared = set(re.findall(r"\b(hushwire_\w+)\(", run("cc", "-E", define, ROOT / "c/include/hushwire.h")))
    assert "hushwire_session_client" in declared
    assert symbols("--dynamic", "--defined-only", BUILT / f"lib/lib{name}.so") == declared
    assert symbols("--extern-only", "--defined-only", BUILT / f"lib/lib{name}.a") == declared


@BOTH
def test_the_shared_library_has_a_soname_and_is_never_unloaded(name):
    dynamic = run("readelf", "--dynamic", BUILT / f"lib/lib{name}.so")
    assert f"[lib{name}.so.0]" in dynamic
    assert "NODELETE" in dynamic


def test_the_small_library_is_within_its_size_limit(tmp_path):
    run("strip", "-o", tmp_path / "stripped", BUILT / "lib/libhushwire-small.so")
    assert os.path.getsize(tmp_path / "stripped") <= 700_000


def test_the_small_library_has_no_sockets_threads_teams_sealed_data_or_c():
    assert not symbols("--dynamic", BUILT / "lib/libhushwire-small.so") & {"socket", "connect", "pthread_create"}
    tree = run("cargo", "tree", "--no-default-features", "--edges=normal,build", "--prefix=none", cwd=ROOT / "c")
    crates = {line.split()[0] for line in tree.splitlines()}
    assert not crates & {"age", "aws-lc-rs", "cc", "hpke", "hushwire-seal", "hushwire-team", "socket2", "ssh-key"}


@BOTH
@pytest.mark.parametrize("suffix", ["so", "a"])
def test_the_programs_unwinder_gets_through_the_library(name, suffix, compile_c):
    """Catching a panic needs the same tables. It also shows that the program keeps its own `_Unwind_Backtrace`."""
    source = """
        #include <hushwire.h>
        #include <unwind.h>
        int main(void);
        void *__libc_malloc(size_t size);
        static volatile bool armed, reached_main;
        static _Unwind_Reason_Code look(struct _Unwind_Context *frame, void *unused) {
            (void)unused;
            if (_Unwind_GetRegionStart(frame) == (uintptr_t)main) reached_main = true;
            return _URC_NO_REASON;
        }
        void *malloc(size_t size) {
            if (armed) armed = false, _Unwind_Backtrace(look, NULL);
            return __libc_malloc(size);
        }
        int main(void) {
            hushwire_options *options;
            armed = true;
            return hushwire_options_new(&options) || !reached_main;
        }
    """
    run(compile_c(source, [f"-l:lib{name}.{suffix}", "-lpthread", "-ldl", "-lm"]))
