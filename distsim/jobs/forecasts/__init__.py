"""What a job would need, without running it. Start reading at `forecast.py`."""
