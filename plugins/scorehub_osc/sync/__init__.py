"""A time sent over OSC, sent and followed."""
