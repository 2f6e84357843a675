"""Tempo, metre, markers, holds and loops."""
