"""Sparse variational Gaussian processes that learn from a stream. Nothing here knows of cars."""
