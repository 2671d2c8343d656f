"""A small disk that can fill up, and lose its power. It takes root, or `sudo`."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from harness import LONG

AS_ROOT = [] if os.geteuid() == 0 else ["sudo"]

# The disk goes when the input ends, so a test that is killed leaves no mount behind.
HOLD = """
mount -o loop,commit="$3",noauto_da_alloc "$1" "$2"
trap 'umount --lazy "$2"' EXIT
findmnt --noheadings --output SOURCE "$2"
read -r _ || true
"""


class Disk:
    """Inside `with`, the new folder `path` is an ext4 file system on a loop device. Its image lies beside it."""

    def __init__(self, path, megabytes=64, commit=600):
        """By default ext4 is kept from saving anything of its own accord, which it does every `commit` seconds."""
        self.commit = commit
        self.path = Path(path).resolve()
        self.image = self.path.with_name(f"{self.path.name}.image")
        self.megabytes = megabytes

    def __enter__(self):
        self.path.mkdir()
        with open(self.image, "xb") as image:
            image.truncate(self.megabytes << 20)
        # No blocks are kept for root, so that the disk is full at the same point for every user.
        options = f"lazy_itable_init=0,lazy_journal_init=0,root_owner={os.getuid()}:{os.getgid()}"
        subprocess.run(["/sbin/mkfs.ext4", "-q", "-b", "4096", "-m", "0", "-E", options, self.image], check=True)
        self._mount()
        return self

    def __exit__(self, *_):
        self._unmount()
        self.image.unlink()

    def cut(self, *processes):
        """Cuts the power: the processes die, and whatever was not synced is gone. No sector is torn.

        Give every process that writes to the disk, as the fixture `start` made it. The disk is back on return.
        """
        for process in processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
        for process in processes:
            process.wait(LONG)
        survivor = self.image.with_suffix(".survivor")
        subprocess.run(["cp", "--sparse=always", self.image, survivor], check=True)
        self._unmount()
        survivor.replace(self.image)
        self._mount()

    def fill(self, leaving=0):
        """Takes all the room but `leaving` bytes. Gives the file to delete to get it back."""
        filler = self.path / "filler"
        with open(filler, "wb", buffering=0) as file:
            for size in (1 << 20, 4096):
                with suppress(OSError):
                    while file.write(bytes(size)):
                        pass
            file.truncate(max(0, file.tell() - leaving))
            os.fsync(file.fileno())
        return filler

    def make_read_only(self):
        """It stays so until the next cut. No file may be open for writing."""
        subprocess.run([*AS_ROOT, "mount", "-o", "remount,ro", self.path], check=True)

    def bytes_written(self):
        """A count of what has reached the device. Compare two with no cut between them."""
        return 512 * int(Path("/sys/block", self._device, "stat").read_text().split()[6])

    def _mount(self):
        command = [*AS_ROOT, "sh", "-euc", HOLD, "sh", self.image, self.path, str(self.commit)]
        # Ctrl-C must not reach it before it has unmounted.
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        self._device = Path(self._holder.stdout.readline().decode().strip()).name
        assert self._device, "the disk could not be mounted"

    def _unmount(self):
        self._holder.communicate(timeout=LONG)
