"""Read-only pages for performers."""
