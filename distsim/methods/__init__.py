"""The simulation methods: one folder each, behind `interface.py`."""
