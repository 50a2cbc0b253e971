"""MATPOWER case files, read as data."""
