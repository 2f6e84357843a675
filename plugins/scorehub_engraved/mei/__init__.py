"""Reads MEI into a `Piece`. ABC comes this way too, once it has been turned into MEI."""
