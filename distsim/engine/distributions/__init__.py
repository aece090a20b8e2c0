"""Questions about the distribution of all outcomes. Each rank reads its own share, a block at a time."""
