"""The shot-parallel route: each thread has a whole state of its own. Start reading at `route.py`."""
