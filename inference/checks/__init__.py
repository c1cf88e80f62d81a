"""Reasons to doubt a fit: diagnostics, the cross-check, goodness of fit and comparison."""
