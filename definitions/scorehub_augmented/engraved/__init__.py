"""Engraved music: MusicXML, MEI, ABC and GMN."""

from scorehub import Definition, ScoreReader, hookimpl


@hookimpl
def scorehub_definitions() -> list[type[Definition]]:
    from scorehub_augmented.engraved.music import Music

    return [Music]


@hookimpl
def scorehub_readers() -> list[type[ScoreReader]]:
    from scorehub_augmented.engraved.reader import MusicReader

    return [MusicReader]
