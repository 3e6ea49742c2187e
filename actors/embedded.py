"""Starts a Ray of our own that opens nothing to the network and contacts no one.

Feeder models are confidential. Left to its defaults, a Ray head listens on every interface and
asks the clouds' metadata addresses where it runs, even with usage statistics off.
"""

import logging
import os
import secrets
import shutil
import site
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from dgray._util.signals import handlers_kept, interrupts_deferred

NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
# Despite its name, this means loopback only, on any system.
PRIVATE = NO_REPORTS | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}

# Less work beside the evaluators: an island's request goes with its call, not through the object
# store, and nothing is recorded for a dashboard that is not there.
_LEAN = {
    "RAY_max_direct_call_object_size": "2000000",
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_timeline": "0",
    "RAY_event_stats": "0",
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
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n", encoding="utf-8")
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
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        stack.enter_context(settings_in_force(PRIVATE | _LEAN | token))
        import ray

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
def settings_in_force(variables: dict[str, str]) -> Iterator[None]:
    """Set Ray's variables for the block. It reads some once, so it is made to read them again."""
    with ExitStack() as undo, environment(variables):
        from ray._private import ray_constants as constants
        from ray._raylet import AuthenticationTokenLoader, Config

        now = {
            "ENABLE_RAY_CLUSTER": constants.env_bool(
                constants.ENABLE_RAY_CLUSTERS_ENV_VAR, not constants.IS_WINDOWS_OR_OSX
            ),
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
        }
        undo.callback(vars(constants).update, {name: getattr(constants, name) for name in now})
        undo.callback(Config.initialize, "")
        vars(constants).update(now)
        Config.initialize("")
        AuthenticationTokenLoader.instance().reset_cache()
        yield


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
