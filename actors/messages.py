"""Actors exchange plain pickles: Ray's own packing costs several times as much."""

import pickle
from typing import Any


def packed(message: object) -> bytes:
    return pickle.dumps(message, pickle.HIGHEST_PROTOCOL)


def unpacked(message: bytes) -> Any:
    return pickle.loads(message)
