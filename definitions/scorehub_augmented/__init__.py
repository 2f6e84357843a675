"""Augmented scores: pictures, text, engraved music and signal graphs that carry time."""
