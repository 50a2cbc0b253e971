"""Scenarios of uncertain series, and the sources that draw them."""
