"""Only the paths that have an amplitude."""
