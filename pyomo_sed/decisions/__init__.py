"""Choosing between options, committing units, and back-testing policies."""
