"""Shots of a small state, dealt out whole to threads and ranks. Start reading at `dealer.py`."""
