"""From wind samples to the distribution of the cost, with its errors."""
