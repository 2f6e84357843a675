"""Drawing: from symbols to marks on a page, and from gestures on that page back to data."""
