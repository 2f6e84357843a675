"""Drawings from Inkscape and Illustrator, as scores."""
