"""A feeder as the text that a result holds."""

from typing import Any

from dgray.feeder.model import Feeder
from dgray.feeder.opendss.script import Script
from dgray.feeder.pandapower_json import to_json

PANDAPOWER, OPENDSS = "pandapower JSON", "OpenDSS commands and data files, as JSON"


def stored_text(feeder: Feeder) -> tuple[str, str]:
    """The text, and the name of its format."""
    net: Any = feeder._net
    return (net.to_json(), OPENDSS) if isinstance(net, Script) else (to_json(net), PANDAPOWER)
