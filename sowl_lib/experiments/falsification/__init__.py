"""A search for the encounter that brings the ego closest to a collision."""
