"""A feeder as the text that a result holds."""

from typing import Any
from weakref import WeakKeyDictionary

from dgray.io.opendss.script import Script
from dgray.io.pandapower.json_file import to_json
from dgray.network.model import FeederModel

PANDAPOWER, OPENDSS = "pandapower JSON", "OpenDSS commands and data files, as JSON"

_texts: WeakKeyDictionary[FeederModel, str] = WeakKeyDictionary()


def stored_text(feeder: FeederModel) -> tuple[str, str]:
    """The text, made once for each feeder, and the name of its format."""
    net: Any = feeder.source
    if feeder not in _texts:
        _texts[feeder] = net.to_json() if isinstance(net, Script) else to_json(net)
    return _texts[feeder], OPENDSS if isinstance(net, Script) else PANDAPOWER
