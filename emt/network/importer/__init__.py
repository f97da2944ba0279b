"""pandapower's tables, read into a circuit."""
