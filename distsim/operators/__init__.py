"""Sums of Pauli strings, as plain data."""
