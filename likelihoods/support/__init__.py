"""Errors, argument checks, parsed text, and what differs among other libraries' versions."""
