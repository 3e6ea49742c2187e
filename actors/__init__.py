"""dgray's Ray engine. It has no public names: use `dgray.run(study, engine="ray")`."""
