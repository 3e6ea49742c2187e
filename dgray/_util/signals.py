"""Ctrl-C and SIGTERM. Only the main thread can handle signals; elsewhere these do nothing."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# SIGBREAK is Windows' Ctrl-Break, and the only way in which another program there can ask to stop.
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def handlers_kept(meanwhile: Callable[[int, Any], object] | None = None) -> Iterator[None]:
    """Put the handlers back afterwards, whoever has replaced them."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in _STOP_SIGNALS if in_main}
    try:
        for number in before if meanwhile else ():
            signal.signal(number, meanwhile)
        yield
    finally:
        for number, handler in before.items():
            if handler is not None:
                signal.signal(number, handler)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold a signal back until the block ends, for work that must not be left half done."""
    caught: list[int] = []
    with handlers_kept(lambda number, _: caught.append(number)):
        yield
    if caught:
        signal.raise_signal(caught[0])


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM, a scheduler's warning, like Ctrl-C."""
    with handlers_kept(signal.default_int_handler):
        yield
