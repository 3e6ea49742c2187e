"""A small model of the feeder that suggests which plans are worth a power flow."""
