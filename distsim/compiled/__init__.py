"""Circuits that are planned once, and run for many values of their parameters."""
