"""Any table over time: encodings, layouts, clocks, gaps and units."""
