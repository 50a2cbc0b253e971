"""pandapower networks, read through pandapower's own converter."""
