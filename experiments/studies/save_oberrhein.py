"""Saves pandapower's mv_oberrhein, a 179-bus 20 kV grid, to the JSON file named as argument."""

import sys

import pandapower
import pandapower.networks

from dgray.io.pandapower.quiet import quiet_pandapower

if __name__ == "__main__":
    with quiet_pandapower():
        pandapower.to_json(pandapower.networks.mv_oberrhein(), sys.argv[1])
