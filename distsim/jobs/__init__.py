"""A job's life: its session, the `State` that it leaves, and a forecast of what it would need."""
