"""A Ray head and workers: on loopback, or each in a network namespace with no way out."""

import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from dgray_actors.embedded import NO_REPORTS, PRIVATE, private_home

from experiments.cluster import loopback_worker

_SUBNET = "10.213.0"


def wait_until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"{what} took more than {seconds} s")
        time.sleep(0.05)


def end(process: psutil.Process) -> None:
    """Kill it and its descendants, by id."""
    with suppress(psutil.Error):
        for it in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                it.kill()
        process.wait(5)


def _ip(command: str, *prefix: str) -> None:
    subprocess.run([*prefix, "ip", *command.split()], check=True)


@dataclass
class Node:
    process: psutil.Process
    link: str  # the head's end of its cable

    def actors(self, kind: str) -> list[psutil.Process]:
        found = []
        for child in self.process.children(recursive=True):
            with suppress(psutil.Error):
                found += [child] * " ".join(child.cmdline()).startswith(f"ray::{kind}")
        return found

    def cut(self) -> None:
        _ip(f"link set {self.link} down")


class Cluster:
    """With `namespaces`, this process must have a new network namespace: the head's host."""

    def __init__(self, folder: Path, *, namespaces: bool) -> None:
        self._folder, self._namespaces = folder, namespaces
        self._host = f"{_SUBNET}.1" if namespaces else "127.0.0.1"
        self._started: list[psutil.Process] = []
        self.address, self.token = "", secrets.token_hex(32)
        self._environment = (
            os.environ
            | (NO_REPORTS if namespaces else PRIVATE)
            | private_home(folder)
            | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": self.token}
        )
        if namespaces:
            if [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup]:
                raise RuntimeError("this needs a new network namespace")
            for command in ("link set lo up", "link add hub type bridge", "link set hub up"):
                _ip(command)
            _ip(f"address add {self._host}/24 dev hub")

    def close(self) -> None:
        for process in reversed(self._started):
            end(process)

    def start_head(self) -> Node:
        """It has no CPU to offer, so every evaluation happens on a worker."""
        with socket.create_server((self._host, 0)) as probe:
            port = probe.getsockname()[1]
        self.address = f"{self._host}:{port}"
        options = ["--head", f"--port={port}", "--include-dashboard=false", "--disable-usage-stats"]
        return Node(self._ray([], self._host, 0, [*options, f"--temp-dir={self._folder}"]), "")

    def start_worker(self) -> Node:
        if not self._namespaces:
            command = [sys.executable, loopback_worker.__file__, self.address]
            return Node(self._node(command, loopback_worker.READY), "")
        holder = self.spawn(["unshare", "--net", "sleep", "infinity"])
        ours = Path("/proc/self/ns/net").readlink()
        wait_until(lambda: Path(f"/proc/{holder.pid}/ns/net").readlink() != ours, "a namespace")
        host, link = f"{_SUBNET}.{len(self._started) + 1}", f"to{len(self._started)}"
        prefix = ["nsenter", f"--target={holder.pid}", "--net"]
        _ip(f"link add {link} type veth peer name cable netns {holder.pid}")
        _ip(f"link set {link} master hub up")
        for command_there in (
            "link set lo up",
            f"address add {host}/24 dev cable",
            "link set cable up",
        ):
            _ip(command_there, *prefix)
        return Node(self._ray(prefix, host, 1, [f"--address={self.address}"]), link)

    def spawn(self, command: list[str]) -> psutil.Popen:
        """On the head's host, with the token."""
        with (self._folder / f"{len(self._started)}.log").open("w") as log:
            process = psutil.Popen(command, env=self._environment, stdout=log, stderr=log)
        self._started.append(process)
        return process

    def said(self, process: psutil.Process) -> str:
        return (self._folder / f"{self._started.index(process)}.log").read_text()

    def _ray(self, prefix: list[str], host: str, cpus: int, options: list[str]) -> psutil.Process:
        return self._node(
            [
                *(*prefix, sys.executable, "-u", "-m", "ray.scripts.scripts", "start", "--block"),
                *(f"--node-ip-address={host}", f"--num-cpus={cpus}", "--num-gpus=0"),
                *('--resources={"TPU": 0}', "--object-store-memory=200000000"),
                *("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"),
                *options,
            ],
            "--block",
        )

    def _node(self, command: list[str], said_when_up: str) -> psutil.Process:
        process = self.spawn(command)
        wait_until(
            lambda: said_when_up in self.said(process) or process.poll() is not None, "a node"
        )
        if process.poll() is not None:
            raise RuntimeError(f"a node did not start: {self.said(process)}")
        return process
