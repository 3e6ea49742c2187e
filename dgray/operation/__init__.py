"""What the units of a plan do at each step, and the power flows that follow."""
