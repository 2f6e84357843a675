"""Cue sheets from spreadsheets."""
