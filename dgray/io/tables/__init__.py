"""Feeders as tables of buses and branches."""
