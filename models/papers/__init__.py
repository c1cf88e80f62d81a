"""The papers' models, one file each."""
