"""A case as a PyPSA network with the same optimum, so that PyPSA can check a dispatch."""
