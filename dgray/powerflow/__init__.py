"""Batched power flow: many (plan, time step) cases solved side by side."""
