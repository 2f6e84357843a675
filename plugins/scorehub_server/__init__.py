"""The server that stands in for Symbolist."""
