"""What the ego knows of its own car: a model, its state and what it has learned of both."""
