"""Lights, over DMX."""
