"""The fast path: the Pyomo model compiled once, and solved in small pieces."""
