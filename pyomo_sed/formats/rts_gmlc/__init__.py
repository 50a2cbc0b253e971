"""RTS-GMLC, the updated Reliability Test System: its own folder, and the bundled copy."""
