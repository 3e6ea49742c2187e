"""SimBench CSV folders, through the `simbench` package's converter."""
