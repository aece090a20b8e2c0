"""The sum over paths: the state as a sum of product states, which fork only where a gate entangles."""
