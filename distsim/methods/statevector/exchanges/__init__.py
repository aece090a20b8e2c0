"""The steps that move amplitudes between ranks."""
