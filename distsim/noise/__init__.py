"""Noise channels, as plain data."""
