"""Augmented scores: pictures, words, shapes and live signals that carry time."""

from scorehub import Definition, ScoreReader, Tool, hookimpl
from scorehub_augmented.graphs import SignalGraph
from scorehub_augmented.objects import Ellipse, Image, Lane, Polygon, Rectangle, Scene, Svg, Text
from scorehub_augmented.pictures import PictureReader
from scorehub_augmented.tapping import ClearTimes, MapBox, TapIn, TimeBoxes


@hookimpl
def scorehub_definitions() -> list[type[Definition]]:
    return [Scene, Image, Text, Svg, Rectangle, Ellipse, Polygon, SignalGraph, Lane, MapBox]


@hookimpl
def scorehub_readers() -> list[type[ScoreReader]]:
    return [PictureReader]


@hookimpl
def scorehub_tools() -> list[type[Tool]]:
    return [TimeBoxes, TapIn, ClearTimes]
