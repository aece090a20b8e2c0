"""What is read from a split state in its own layout."""
