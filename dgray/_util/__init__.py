"""What every package may use: errors, arrays, files, signals, settings and the JIT."""
