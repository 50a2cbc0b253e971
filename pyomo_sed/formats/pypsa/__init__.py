"""PyPSA networks, read and written through PyPSA itself."""
