"""Several cases on the same days of wind, and what each saves against the first."""
