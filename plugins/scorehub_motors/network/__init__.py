"""Holds what the drivers of robots on a network share."""
