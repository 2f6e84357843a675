"""Engraved music: MusicXML, MEI, ABC and GMN."""
