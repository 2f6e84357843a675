"""Reads MusicXML into a `Piece`, by its own durations, and prepares it for verovio to draw."""
