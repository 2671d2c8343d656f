"""Does what a page of the manual says, on a port of this machine, and compares what is printed with the page.

- A block whose first line is a comment with a file's name, such as `# sensor.py`, is saved under that name.
- In a `console` block, a line that starts with `$ ` is a command, and the lines after it are all that it prints. `…`
  stands for any text. If no line follows, only the exit status counts. `logger$ ` runs it in the folder `logger`.
- The last command of a `console fails` block must fail.
- The command of a `console running` block is left running once it has printed its first line. The rest of its lines
  must have come by the end of the `##` section, where it is stopped.
"""

import contextlib
import os
import re
import signal
import subprocess
import time

from harness import LONG


def sections(page):
    return re.split(r"^(?=## )", page.read_text(), flags=re.M)


def pattern(shown):
    return re.compile(".*".join(map(re.escape, shown.split("…"))), re.S)


class Reader:
    def __init__(self, folder, env, port, start, prelude=""):
        self.folder, self.port, self.start, self.prelude = folder, port, start, prelude
        # Python's output comes line by line, as it would on a terminal.
        self.env = {**env, "PYTHONUNBUFFERED": "1"}
        self.files = {}
        self.running = []

    def follow(self, page):
        for section in sections(page):
            self.follow_section(section)

    def follow_section(self, section):
        section = re.sub(r"[\w.]+:7411", f"127.0.0.1:{self.port}", section)
        for kind, code in re.findall(r"^```([\w ]+)\n(.*?)^```$", section, re.S | re.M):
            if kind.startswith("console"):
                self.type_in(kind, code)
            elif named := re.match(r"(?:#|//) (\w+\.\w+)\n", code):
                self.files[named[1]] = code
        for process, output, shown in self.running:
            await_output(process, output, shown)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            process.wait(LONG)
        self.running.clear()

    def save_files(self, folder):
        for name, code in self.files.items():
            if not (folder / name).exists():
                (folder / name).write_text(code)

    def type_in(self, kind, code):
        commands = re.findall(r"^(\w*)\$ (.*)\n((?:(?!\w*\$ ).*\n)*)", code, re.M)
        assert commands, code
        for number, (machine, command, shown) in enumerate(commands, 1):
            self.save_files(self.folder / machine)
            bash = ["bash", "-o", "pipefail", "-c", self.prelude + command]
            options = {"cwd": self.folder / machine, "env": self.env, "stderr": subprocess.STDOUT}
            if kind == "console running":
                output = self.folder / f"output-{len(self.running)}"
                with output.open("wb") as stdout:
                    process = self.start(command=bash, stdout=stdout, **options)
                await_output(process, output, shown.splitlines(keepends=True)[0])
                self.running.append((process, output, shown))
                continue
            result = subprocess.run(bash, input="", stdout=subprocess.PIPE, text=True, timeout=LONG, **options)
            should_fail = kind == "console fails" and number == len(commands)
            assert (result.returncode != 0) == should_fail, (command, result.stdout)
            assert not shown or pattern(shown).fullmatch(result.stdout), (command, result.stdout)


def await_output(process, output, shown):
    deadline = time.monotonic() + LONG
    while True:
        is_last_look = process.poll() is not None or time.monotonic() > deadline
        if pattern(shown).match(output.read_text()):
            return
        assert not is_last_look, (process.args[-1], output.read_text())
        time.sleep(0.02)
