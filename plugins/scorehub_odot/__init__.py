"""Odot, the dialect of OSC that Symbolist speaks. A library for plugins; it has no hooks."""
