"""Finding what `make test` built, and building small programs against it."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILT = Path(os.environ["HUSHWIRE_BUILT"])
HEADER = (ROOT / "c/include/hushwire.h").read_text()
VALGRIND = os.environ["HUSHWIRE_VALGRIND"].split()


def run(*command, **options) -> str:
    """Runs a command that must succeed, and gives its output."""
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def compile_c(tmp_path):
    """Compiles C source with warnings denied, by default against the full shared library."""

    def compile_c(source: str, link=("-lhushwire",)) -> Path:
        program = tmp_path / "program"
        flags = ["-std=c99", "-D_XOPEN_SOURCE=700", "-Wall", "-Wextra", "-Werror", "-g", f"-I{ROOT}/c/include"]
        libraries = [f"-L{BUILT}/lib", f"-Wl,-rpath,{BUILT}/lib", *link]
        run("cc", *flags, "-o", program, "-x", "c", "-", "-x", "none", *libraries, input=source)
        return program

    return compile_c
