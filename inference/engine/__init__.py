"""The objective, its coordinates, and the searches on it."""
