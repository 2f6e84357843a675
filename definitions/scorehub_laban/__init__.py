"""Labanotation."""
