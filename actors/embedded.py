"""Starts a Ray of our own that opens nothing to the network and contacts no one.

Feeder models are confidential. Left to its defaults, a Ray head listens on every interface and
asks the clouds' metadata addresses where it runs, even with usage statistics off.
"""

import logging
import os
import secrets
import shutil
import signal
import site
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

PRIVATE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name: loopback only, on any system
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}

# Ray adds some 70 characters, and a socket's path may have about 104.
_LONGEST_TEMPORARY_FOLDER = 18


@contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    """Set environment variables. Afterwards all is as it was, whatever Ray has added."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def private_home(folder: Path) -> dict[str, str]:
    """Variables that give Ray's processes `folder` as their home.

    A head that finds this file in its home does not query the metadata addresses. Packages and
    numba's cache stay where the user has them.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(folder),
        "USERPROFILE": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),  # noqa: PTH111
    }


@contextmanager
def embedded_ray(cpus: int | None) -> Iterator[None]:
    """A local Ray for the length of the block. No process or file of it outlives the block."""
    with ExitStack() as stack:
        too_long = len(tempfile.gettempdir()) > _LONGEST_TEMPORARY_FOLDER and os.name == "posix"
        folder = Path(tempfile.mkdtemp(prefix="dgray-", dir="/tmp" if too_long else None))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.enter_context(handlers_kept())
        stack.enter_context(environment(PRIVATE | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}))
        import ray

        stack.enter_context(_settings_read_at_import())
        started: list[psutil.Process] = []
        stack.callback(_stop, ray, started)
        others = set(psutil.Process().children())
        try:
            with environment(private_home(folder)), interrupts_deferred():
                ray.init(
                    address="local",
                    include_dashboard=False,
                    num_cpus=cpus,
                    num_gpus=0,
                    resources={"TPU": 0},  # finding a TPU means asking the metadata server
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _temp_dir=str(folder),
                )
        finally:
            started += set(psutil.Process().children()) - others
        yield


@contextmanager
def _settings_read_at_import() -> Iterator[None]:
    """Make the settings hold even if the caller had imported Ray, or used it with a token."""
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader

    before = {
        name: getattr(ray_constants, name)
        for name in ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV")
    }
    vars(ray_constants).update(dict.fromkeys(before, False))
    AuthenticationTokenLoader.instance().reset_cache()
    try:
        yield
    finally:
        vars(ray_constants).update(before)


def _stop(ray: Any, started: list[psutil.Process]) -> None:
    """Shut Ray down, then end by id whatever it started that still lives."""
    with interrupts_deferred():
        processes = list(started)
        for process in started:
            with suppress(psutil.Error):
                processes += process.children(recursive=True)
        try:
            ray.shutdown()
        finally:
            for process in processes:
                with suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(started, timeout=5)


_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def handlers_kept() -> Iterator[None]:
    """Put back the signal handlers that Ray replaces."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in _STOP_SIGNALS if in_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            if handler is not None:
                signal.signal(number, handler)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends: a Ray half started or stopped leaves processes."""
    caught: list[int] = []
    with handlers_kept():
        if threading.current_thread() is threading.main_thread():
            for number in _STOP_SIGNALS:
                signal.signal(number, lambda number, _: caught.append(number))
        yield
    if caught:
        signal.raise_signal(caught[0])
