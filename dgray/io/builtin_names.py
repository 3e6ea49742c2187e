"""The built-in feeders' names, apart from their builders so that workers need no pandapower."""

BUILT_IN_NAMES = ("ieee33", "singh38", "ieee69", "ieee30")
