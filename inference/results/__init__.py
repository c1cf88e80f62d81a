"""What a fit found: estimates, predictions, and their forms on screen and on disk."""
