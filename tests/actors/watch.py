"""Follows the processes and sockets of a command."""

import os
import re
import shutil
import subprocess
import time
import uuid
from contextlib import suppress
from functools import cache

import psutil

# With -D the command keeps its own process, and the tracer is no parent of it.
_TRACER = ["strace", "-DD", "-f", "--seccomp-bpf", "-qq", "-e", "trace=bind,connect,sendto"]
_TRACER += ["-e", "signal=none", "-s", "0", "-o"]


@cache
def can_trace():
    return (
        bool(shutil.which("strace"))
        and not subprocess.run([*_TRACER, os.devnull, "true"]).returncode
    )


class Watched:
    """A command in its own session. Its descendants are known by a mark in their environment."""

    def __init__(self, command, folder, traced=True, **environment):
        self.mark = uuid.uuid4().hex
        self.log = folder / f"{self.mark}.log"
        self._trace = folder / f"{self.mark}.trace"
        command = [*_TRACER, self._trace, *command] if traced and can_trace() else command
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [str(part) for part in command],
                cwd=folder,
                env=os.environ | environment | {"DGRAY_TEST_MARK": self.mark},
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.seen = {}
        self._sampled = set()

    @property
    def addresses(self):
        """Of every bind, connect and datagram; without strace, of the sockets that were seen."""
        text = self._trace.read_text() if self._trace.exists() else ""
        return self._sampled | set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', text))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        for process in self.alive():
            with suppress(psutil.Error):
                process.kill()

    def alive(self):
        # A process that sets its title loses its environment, so descendants count too.
        with suppress(psutil.Error):
            for child in psutil.Process(self.process.pid).children(recursive=True):
                self.seen.setdefault(child.pid, child)
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("DGRAY_TEST_MARK") == self.mark:
                    self.seen.setdefault(process.pid, process)
        living = []
        for process in self.seen.values():
            with suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    living.append(process)
        return [it for it in living if not _is_tracer(it)]

    def named(self, word):
        found = []
        for process in self.alive():
            with suppress(psutil.Error):
                if word in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def wait_until(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, self.log.read_text(errors="replace")
            for process in self.alive():
                with suppress(psutil.Error):
                    for socket in process.net_connections("inet"):
                        self._sampled |= {end.ip for end in (socket.laddr, socket.raddr) if end}
            time.sleep(0.4)

    def finish(self):
        self.wait_until(lambda: self.process.poll() is not None)
        return self.process.returncode


def _is_tracer(process):
    with suppress(psutil.Error):
        return process.name() == "strace"
    return True
