"""Power flow with controls acting: each lane has its own taps, capacitors and inverter outputs."""
