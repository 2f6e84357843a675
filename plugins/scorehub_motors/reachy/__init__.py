"""Drives Reachy Mini through its daemon."""
