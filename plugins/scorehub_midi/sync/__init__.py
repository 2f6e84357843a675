"""MIDI clock and MIDI time code, sent and followed."""
