"""Runs one circuit on any method: control flow, shots and their branches, and sampling."""
