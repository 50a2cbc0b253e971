"""The dispatch model, solving it once or many times, and its results."""
