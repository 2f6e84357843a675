"""Engraved music: MusicXML, MEI, ABC and GMN."""

import scorehub


@scorehub.hookimpl
def scorehub_definitions() -> list["type[scorehub.Definition]"]:
    from scorehub_augmented.engraved.music import Music

    return [Music]


@scorehub.hookimpl
def scorehub_readers() -> list["type[scorehub.ScoreReader]"]:
    from scorehub_augmented.engraved.reader import MusicReader

    return [MusicReader]
