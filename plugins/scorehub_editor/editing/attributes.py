"""Sets the attributes that are entered in the inspector. A value is kept and takes effect, or else it is refused."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from scorehub import Canvas, ScoreError, Symbol
from scorehub_editor.editing.forms import OWN_DATA, UNPLAYED, inspector_fields, means_true, stored_keys, stored_value
from scorehub_editor.editing.scene import lineage
from scorehub_editor.editing.typed_values import Fault, faults_of, refusal, value_for
from scorehub_editor.protocol.messages import FormField

_PITCH_KEYS = ("pitch", "midi", "hz", "ratio", "fundamental")
#: Seconds that are stored beside beats override them, so typing the beats removes the seconds.
_SECONDS_OF = {"bar": "time", "beat": "time", "duration_beats": "duration"}

_Fields = Mapping[str, FormField]


class AttributeSetter:
    def __init__(self) -> None:
        #: The lists that `"unplayed": true` has taken the place of. Clearing the check box brings them back.
        self._unplayed_lists: dict[Symbol, Any] = {}

    def forget(self) -> None:
        self._unplayed_lists = {}

    def set(self, canvas: Canvas, symbols: Sequence[Symbol], name: str, typed: Any) -> None:
        """Set one attribute of all the symbols, as one edit. Raises `ScoreError` if any of them refuses it."""
        if name in ("class", "container") or (name == "id" and not str(typed or "").strip()):
            raise ScoreError(f'"{name}" cannot be {"empty" if name == "id" else "changed here"}.')
        # Describing the form of each of thousands of symbols would be slow, and those with the same keys share one.
        forms: dict[object, _Fields] = {}
        changes = {}
        for symbol in symbols:
            if (shape := (symbol.class_name, *symbol.attributes)) not in forms:
                forms[shape] = {field["name"]: field for field in inspector_fields(canvas, symbol)}
            changes[symbol] = self._changes(canvas, symbol, forms[shape], name, typed)
        before = {symbol: symbol.attributes.get(name) for symbol in symbols}
        with canvas.score.edit():
            for symbol, attributes in changes.items():
                canvas.score.change(symbol, attributes)
        # A definition may work an attribute out again at the end of the edit.
        for symbol, attributes in changes.items():
            if (value := attributes.get(name)) is not None and value != symbol.attributes.get(name) == before[symbol]:
                raise ScoreError(f"{name}: it follows from other attributes, so it stays as it was. Change those.")

    def _changes(self, canvas: Canvas, symbol: Symbol, fields: _Fields, name: str, typed: Any) -> dict[str, Any]:
        if name == UNPLAYED and isinstance(typed, bool):
            return self._unplayed(symbol, typed)
        if name not in fields or name == "id":
            return {name: typed.strip() if name == "id" and isinstance(typed, str) else typed}
        if name == OWN_DATA:
            names = [word.strip(' "[]') for word in str(typed or "").split(",")]
            return _replacing(symbol, {UNPLAYED: list(filter(None, names)) or None})
        model = canvas.definition_of(symbol).Attributes
        field = fields[name] | {"value": stored_value(symbol, name)}
        stored = {key: stored_value(symbol, key) for key in fields}

        def changes_for(value: Any) -> dict[str, Any]:
            cleared = _alternatives(canvas, symbol, fields, name) if _is_set(field, value) else ()
            return {name: value} | dict.fromkeys(cleared)

        def new_faults(value: Any) -> list[Fault]:
            """Faults that the symbol already has in other fields are ignored, so that they can be fixed in turn."""
            found = faults_of(model, {**symbol.attributes, **stored, **changes_for(value)})
            known = faults_of(model, {**symbol.attributes, **stored}) if found else ()
            return [fault for fault in found if fault.path[:1] == (name,) or fault not in known]

        value = value_for(field, typed, new_faults)
        if faults := new_faults(value):
            raise refusal(name, faults[0])
        changes = changes_for(value)
        # A staff's duration counts from its time, and is not drawn without one.
        is_staff_length = name == "duration" and value is not None and canvas.definition_of(symbol).is_stave
        if is_staff_length and "time" in fields and stored["time"] is None:
            changes["time"] = canvas.clef(symbol).start_s
        if name not in (each.alias or key for key, each in model.model_fields.items()):
            if field["type"] == "number" and isinstance(value, str) and name not in _PITCH_KEYS:
                raise ScoreError(f'{name}: "{value[:40]}" is not a number.')
            if name in _SECONDS_OF and value not in (None, field["value"]):
                changes[_SECONDS_OF[name]] = None
        return _replacing(symbol, changes)

    def _unplayed(self, symbol: Symbol, is_unplayed: bool) -> dict[str, Any]:
        was = stored_value(symbol, UNPLAYED)
        if not is_unplayed:
            return _replacing(symbol, {UNPLAYED: self._unplayed_lists.get(symbol)}) if means_true(was) else {}
        if not means_true(was):
            self._unplayed_lists[symbol] = was or None
        return _replacing(symbol, {UNPLAYED: True})


def _is_set(field: FormField, value: Any) -> bool:
    """Return whether a value chooses its attribute over the alternatives. An empty default, such as "", does not."""
    return value is not None and bool(value or value != field["default"])


def _replacing(symbol: Symbol, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the changes, with others that remove the same keys where they are stored in another letter case."""
    removed = {stored: None for key in changes for stored in stored_keys(symbol, key)}
    return removed | {key: value for key, value in changes.items() if value is not None}


def _alternatives(canvas: Canvas, symbol: Symbol, fields: _Fields, name: str) -> Collection[str]:
    """Return the attributes that are cleared when this one is set."""
    excluded = fields[name]["excludes"]
    if name not in _PITCH_KEYS[:3] or not any(fields[k]["unit"] == "MIDI note" for k in _PITCH_KEYS[:2] if k in fields):
        return excluded
    # Any note may give its pitch under keys that its class does not declare.
    declared, expr = canvas.definition_of(symbol).Attributes.model_fields, str(symbol.attributes.get("expr"))
    # A class that declares a ratio without a fundamental means something else by it.
    others = [key for key in _PITCH_KEYS if key not in declared or key in _PITCH_KEYS[:2] or "fundamental" in declared]
    own = _own_data_names(symbol) - declared.keys()
    return [*excluded, *(key for key in others if key != name and key not in own and f"/{key}" not in expr)]


def _own_data_names(symbol: Symbol) -> set[str]:
    """Return the names that `unplayed` lists on a symbol and on those around it."""
    values = (stored_value(outer, UNPLAYED) for outer in lineage(symbol))
    return {str(name).strip().casefold() for each in values for name in (each if isinstance(each, list) else [each])}
