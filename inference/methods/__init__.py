"""The ways to compute a posterior, one file each."""
