"""Solves a result's plans again, with pandapower or OpenDSS and none of dgray's solver."""
