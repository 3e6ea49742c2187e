"""CGMES exports, through pandapower's converter."""
