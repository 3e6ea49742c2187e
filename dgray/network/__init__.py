"""The immutable model of a feeder. It reads no file."""
