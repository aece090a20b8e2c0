"""The ways to hold a state. Each is one folder behind `interface.py`, and one line of `table.py`."""
