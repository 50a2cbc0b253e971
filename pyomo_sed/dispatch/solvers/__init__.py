"""The complete model on a solver of the user's choice, and solvers timed side by side."""
