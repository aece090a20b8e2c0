"""Rules that replace nodes by equivalent ones which need less arithmetic."""
