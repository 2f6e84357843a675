"""Computes the notes of a piece as they sound."""

from collections.abc import Iterator
from fractions import Fraction

from scorehub_engraved.dynamics import Loudness
from scorehub_engraved.model import Sound, Tempos
from scorehub_engraved.ornaments import Ornamenter, plain_stroke
from scorehub_engraved.pedal import Pedals
from scorehub_engraved.piece import Piece
from scorehub_engraved.ties import chains_of


def sounds_of(piece: Piece, tempos: Tempos, *, expressive: bool) -> list[Sound]:
    """Return the notes in the order in which they begin. One pitch never sounds twice at once in a part."""
    sounds: list[Sound] = []
    latest: dict[tuple[str, float], int] = {}
    for sound, is_grace in sorted(_struck(piece, tempos, expressive), key=lambda pair: pair[0].start):
        index = latest.get((sound.part, sound.pitch))
        if index is not None and (held := sounds[index]).end > sound.start:
            end = max(sound.end, held.end)
            if held.start == sound.start:
                sounds[index] = held._replace(end=end)
                continue
            sounds[index], sound = held._replace(end=sound.start), sound if is_grace else sound._replace(end=end)
        latest[sound.part, sound.pitch] = len(sounds)
        sounds.append(sound)
    return sounds


def _struck(piece: Piece, tempos: Tempos, expressive: bool) -> Iterator[tuple[Sound, bool]]:
    """Yield each note that is struck, and whether it is a grace note."""
    chains = chains_of(piece)
    loudness = {name: Loudness(piece, staves, expressive=expressive) for name, staves in piece.parts.items()}
    ornamenter = Ornamenter(chains, tempos) if expressive else None
    pedals = {name: Pedals(piece, staves) for name, staves in piece.parts.items() if expressive}
    for chain in chains:
        strokes = ornamenter.strokes(chain) if ornamenter else [plain_stroke(chain)]
        for index, (source, start, end, pitch) in enumerate(strokes):
            # The later notes of a trill or a tremolo follow a hairpin, and have no accent.
            date = source.bar.start + source.note.start + (max(start - source.start, Fraction(0)) if index else 0)
            amp = loudness[chain.part].amp(date, accented=not index and "accent" in source.note.articulations)
            is_grace = source.note.is_grace and len(chain.notes) == 1
            if end > start:
                yield (
                    Sound(chain.part, start, pedals[chain.part].end_of(start, end) if pedals else end, pitch, amp),
                    is_grace,
                )
