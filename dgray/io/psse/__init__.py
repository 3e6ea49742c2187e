"""PSS/E `.raw` files, through pypowsybl."""
