"""Test duration, plan search and simulation studies."""
