"""Scores on pages, as SVG and PDF."""
