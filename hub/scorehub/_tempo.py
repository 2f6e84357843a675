"""Tempo maps: beats and bars against seconds."""
