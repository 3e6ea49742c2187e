"""An empty pandapower net, which is far quicker to copy than to create."""

import copy
from functools import cache
from typing import Any

import pandapower as pp

_template = cache(pp.create_empty_network)


def empty_net() -> Any:
    return copy.deepcopy(_template())
