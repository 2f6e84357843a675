"""LFOs, envelopes and trigger patterns."""
