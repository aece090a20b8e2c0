"""Runs one circuit for many shots, on a state of any method. Start reading at `runner.py`."""
