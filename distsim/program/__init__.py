"""The passes from a circuit to the program that the engine runs. Start reading at `prepare.py`."""
