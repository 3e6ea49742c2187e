"""pandapower's files, and the compiler that every balanced feeder goes through."""
