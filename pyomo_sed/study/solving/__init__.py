"""Solving many days: in this process, in several, or on a cluster."""
