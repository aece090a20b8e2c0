"""All 2ⁿ amplitudes, split across ranks."""
