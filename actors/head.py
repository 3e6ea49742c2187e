"""Notices a lost head before Ray does, which would end the process with a message of its own."""

import _thread
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from dgray._util.errors import RunError

_ANSWER_SECONDS, _MOST_MISSES = 4, 5
_SECONDS_TO_LEAVE = 15

_lost = threading.Event()


def head_is_lost() -> bool:
    """Then any call to Ray would wait until Ray ends the process."""
    return _lost.is_set()


@contextmanager
def head_watched(address: str) -> Iterator[None]:
    import ray

    client, has_left = ray._private.worker.global_worker.gcs_client, threading.Event()
    message = (
        f"the Ray head at {address} is lost. Start a head, and run the same command with --resume "
        "to go on from the checkpoint."
    )

    def watch() -> None:
        misses = 0
        while misses < _MOST_MISSES:
            if has_left.wait(1):
                return
            try:
                client.check_alive([], timeout=_ANSWER_SECONDS)
                misses = 0
            except Exception:
                misses += 1
        _lost.set()
        _thread.interrupt_main()
        if not has_left.wait(_SECONDS_TO_LEAVE):  # it waits inside Ray, where no signal reaches
            print(f"Error: {message}", file=sys.stderr, flush=True)
            os._exit(1)

    _lost.clear()
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except (KeyboardInterrupt, Exception):
        if head_is_lost():
            raise RunError(message) from None
        raise
    finally:
        has_left.set()
