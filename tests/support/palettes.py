"""Makes a symbol of any class as a user does, by clicking palette entries into one another."""

from functools import cache

from scorehub import Score
from scorehub._canvas.canvas import canvas_for
from support import PLUGINS

NEVER_ADDED = {"RootSymbol", "NodescoreAPI"}
CLASSES = sorted(PLUGINS.definitions.keys() - NEVER_ADDED)


def placed(names, phase=0.3, level=0.6):
    """A new score, with each class clicked into the one before."""
    canvas = canvas_for(Score(), PLUGINS)
    symbol = canvas.score.root
    for name in names:
        clef = canvas.clef(symbol)
        at = (phase, level) if name == names[-1] else (0.3, 0.6)
        entry = next((entry for entry in canvas.palette(symbol) if entry["class"] == name), name)
        data = canvas.create(entry, symbol, [clef.within(clef.box, *at)])
        symbol = canvas.score.add(data, symbol)
    return canvas, symbol


@cache
def ways_in():
    """For each class, the shortest chain of palettes through each container that offers it."""
    # A tool makes the first of these, and a reader the second.
    found, waiting = {"Group": [("PartStave", "Group")], "OdotScore": [("OdotScore",)]}, [(), ("OdotScore",)]
    for names in waiting:
        canvas, container = placed(names)
        offered = [*(entry["class"] for entry in canvas.palette(container)), *canvas.definition_of(container).palette]
        for name in dict.fromkeys(offered):
            definition = PLUGINS.definitions[name]
            if name not in found and (definition.palette or definition.is_container):
                waiting.append((*names, name))
            found.setdefault(name, []).append((*names, name))
    return found
