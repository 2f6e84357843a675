"""Scores in the odot format, with their prototypes."""
