"""From a table to a sample."""
