"""The Pyomo formulation, one small function per physical law."""
