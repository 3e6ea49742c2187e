"""A feeder as the text that a result holds."""

from typing import Any
from weakref import WeakKeyDictionary

from dgray.feeder.model import Feeder
from dgray.feeder.opendss.script import Script
from dgray.feeder.pandapower_json import to_json

PANDAPOWER, OPENDSS = "pandapower JSON", "OpenDSS commands and data files, as JSON"

_texts: WeakKeyDictionary[Feeder, str] = WeakKeyDictionary()


def stored_text(feeder: Feeder) -> tuple[str, str]:
    """The text, made once for each feeder, and the name of its format."""
    net: Any = feeder._net
    if feeder not in _texts:
        _texts[feeder] = net.to_json() if isinstance(net, Script) else to_json(net)
    return _texts[feeder], OPENDSS if isinstance(net, Script) else PANDAPOWER
