"""Joins a running Ray cluster, or says within seconds why it cannot."""

import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from dgray._util.errors import InputError
from dgray._util.signals import handlers_kept

from .embedded import NO_REPORTS, PRIVATE, settings_in_force
from .head import head_watched

_CONNECT_SECONDS, _ANSWER_SECONDS = 5.0, 15.0
_DEFAULT_PORT = 6379


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """Connected to the cluster at `HOST:PORT` for the length of the block, which it outlives."""
    host, port = _host_and_port(address)
    try:
        with socket.create_connection((host, port), _CONNECT_SECONDS) as probe:
            is_loopback = _is_loopback(probe.getpeername()[0])
    except OSError as error:
        raise InputError(
            f"nothing answers at {address} ({error.strerror or error}). Check the address, and "
            "that the head is running."
        ) from None
    with ExitStack() as stack:
        stack.enter_context(settings_in_force(PRIVATE if is_loopback else NO_REPORTS))
        import ray

        target = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        if not _is_loopback(_own_node(target)):  # whatever the address, other nodes must reach us
            reachable = dict.fromkeys(PRIVATE.keys() - NO_REPORTS.keys(), "1")
            stack.enter_context(settings_in_force(reachable))
        stack.callback(ray.shutdown)
        try:
            with handlers_kept():
                ray.init(address=target, log_to_driver=False, logging_level=logging.ERROR)
        except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
            raise InputError(f"the cluster at {address} cannot be joined: {error}") from None
        with head_watched(address):
            yield


def _host_and_port(address: str) -> tuple[str, int]:
    host, colon, port = address.rpartition(":")
    host, port = (host.strip("[]"), port) if colon else (address, str(_DEFAULT_PORT))
    if "/" in address or not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(
            f"the address is {address!r}. Give the head's HOST:PORT, such as head.example:6379, "
            "and run dgray on one of the cluster's nodes."
        )
    return host, int(port)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _runs_here(node: Any) -> bool:
    """A raylet's socket is a file, but on Windows it is tcp://127.0.0.1:PORT on every machine."""
    if not node.raylet_socket_name.startswith("tcp://"):
        return Path(node.raylet_socket_name).exists()
    from ray._private.services import find_node_ids

    return node.node_id.hex() in find_node_ids()


def _own_node(address: str) -> str:
    """The address of this machine's node in the cluster.

    Ray's own connection retries for minutes, or ends the process, on any of the faults met here.
    """
    import ray
    from ray._common.usage.usage_lib import get_cluster_metadata
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._private.utils import check_version_info
    from ray._raylet import GcsClient

    token = "Set RAY_AUTH_TOKEN to the token that the head was started with."
    answer: list[Any] = []

    def ask() -> None:
        try:
            client = GcsClient(address=address)
            answer.append((get_cluster_metadata(client), client.get_all_node_info(timeout=10)))
        except Exception as error:
            answer.append(error)

    try:
        ensure_token_if_auth_enabled(None, create_token_if_missing=False)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"the cluster at {address} needs a token, and there is none. {token}"
        ) from None
    asking = threading.Thread(target=ask, daemon=True)
    asking.start()
    asking.join(_ANSWER_SECONDS)
    if answer and isinstance(answer[0], ray.exceptions.AuthenticationError):
        raise InputError(f"the cluster at {address} refuses the token. {token}")
    if not answer or isinstance(answer[0], Exception):
        raise InputError(
            f"what listens at {address} does not answer as a Ray head within "
            f"{_ANSWER_SECONDS:.0f} s. Give the head's own port, usually {_DEFAULT_PORT}."
        )
    metadata, nodes = answer[0]
    try:
        check_version_info(metadata, f"the cluster at {address}")
    except RuntimeError as error:
        raise InputError(
            f"{' '.join(str(error).split())} Install the same versions on all."
        ) from None
    for node in nodes.values():
        if node.state == node.ALIVE and _runs_here(node):
            return node.node_manager_address
    raise InputError(
        f"this machine is no node of the cluster at {address}. Run dgray on one, or first "
        f"join it: ray start --address={address} --num-cpus=0"
    )
