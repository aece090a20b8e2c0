"""A state that holds nothing, and counts its work for a forecast."""
