"""A run's `bytes_sent` includes the small messages by which ranks agree on things, and a forecast leaves those out."""

from dataclasses import replace

SMALL_MESSAGE_BYTES = 2**15


def assert_as_planned(found, planned):
    """For two `Stats`."""
    assert replace(found, bytes_sent=0) == replace(planned, bytes_sent=0)
    assert abs(found.bytes_sent - planned.bytes_sent) <= SMALL_MESSAGE_BYTES
