"""How a load's power depends on its voltage."""

# P = P0 * V**alpha and Q = Q0 * V**beta, as (alpha, beta): El-Zonkoly 2011, Table 1.
EXPONENTS = {
    "constant": (0.0, 0.0),
    "industrial": (0.18, 6.0),
    "residential": (0.92, 4.04),
    "commercial": (1.51, 3.4),
}
LOAD_MODELS = (*EXPONENTS, "mixed")

# Under "mixed", a feeder that names no classes has these dealt to its loads in bus order.
DEALT_CLASSES = ("residential", "industrial", "commercial")
