"""Odot's nested bundles, as bytes and as text."""
