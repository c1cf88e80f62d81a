"""Fitting, estimates, predictions, checks, comparison and saving."""
