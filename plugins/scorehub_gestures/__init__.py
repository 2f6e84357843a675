"""Microsoft's Labanotation gesture files."""
