"""Defines the tools for templates, which are ready-made symbols in the score's palette."""

from collections.abc import Mapping, Sequence
from typing import Any

from scorehub import Canvas, Score, ScoreError, Symbol, SymbolAttributes, Tool, attribute, suggest
from scorehub_edit_tools import template_files
from scorehub_edit_tools.groups import Group
from scorehub_edit_tools.selection import copy_of, is_structural, outermost
from scorehub_edit_tools.template_files import MAX_TEMPLATES, Template, is_template

_MAX_SYMBOLS = 10_000


def _palette(score: Score) -> list[Any]:
    palette = score.root.attributes.get("palette")
    return palette if isinstance(palette, list) else [] if palette is None else [palette]


def templates_of(score: Score) -> dict[str, Template]:
    return {str(entry["template"]): entry for entry in _palette(score) if is_template(entry)}


def _shared_by_copies(data: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return what a template and the symbols made from it always have in common: the class and the bindings."""
    folded = {key.strip().casefold(): value for key, value in data.items()}
    return folded.get("class"), folded.get("bindings") or None


def _store(score: Score, templates: dict[str, Template]) -> None:
    if len(templates) > MAX_TEMPLATES:
        raise ScoreError(f"the palette would be over the limit of {MAX_TEMPLATES:,} templates. Remove some.")
    former = templates_of(score)
    new = {name: _shared_by_copies(each) for name, each in templates.items() if former.get(name) != each}
    # A symbol that came from an earlier template of this name would lose its bindings at the next change of any copy.
    for symbol in [each for each in score if str(each.attributes.get("template", "")) in new]:
        if _shared_by_copies(symbol.attributes) != new[str(symbol.attributes["template"])]:
            score.change(symbol, {"template": None})
    others = [entry for entry in _palette(score) if not is_template(entry)]
    score.change(score.root, {"palette": [*others, *templates.values()] or None})


class SaveAsTemplate(Tool):
    """Put the selection in the palette under a name. Several symbols are grouped first."""

    class Parameters(SymbolAttributes):
        name: str = attribute(description="What the palette calls it.")

    def question_before_run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> str:
        if (name := values.name.strip()) not in templates_of(canvas.score):
            return ""
        chosen = outermost(symbols)
        model = None if chosen[1:] else chosen[0]
        placed = [s for s in canvas.score if str(s.attributes.get("template", "")) == name and s is not model]
        question = f'The palette already has a template "{name[:60]}".'
        if placed:
            many = "The symbol that was" if len(placed) == 1 else f"The {len(placed):,} symbols that were"
            question += f" {many} placed from it will look and play as before."
        if any(model is None or _shared_by_copies(s.attributes) != _shared_by_copies(model.attributes) for s in placed):
            question += " Any whose class or bindings differ from the new template's will stop following it."
        return f"{question} Replace the template?"

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        score, name, chosen = canvas.score, values.name.strip(), outermost(symbols)
        if not name:
            raise ScoreError("a template needs a name. Give it one.")
        if chosen[0].parent is None or any(is_structural(canvas, symbol) for symbol in chosen[1:]):
            raise ScoreError("a template is made of a symbol, a group or one staff. Select one.")
        if sum(1 for symbol in chosen for _ in symbol.walk()) > _MAX_SYMBOLS:
            raise ScoreError(f"a template holds up to {_MAX_SYMBOLS:,} symbols. Select fewer.")
        model = chosen[0]
        if chosen[1:]:
            Group().run(canvas, chosen, None)
            model = model.parent or model
            # The template needs the group's box and its members' positions, which `settle` would only set later.
            canvas.definition_of(model).settle(score, dict.fromkeys(model.walk()))
        score.change(model, {"template": name})
        _store(score, templates_of(score) | {name: {"template": name} | copy_of(model)})


class RemoveTemplate(Tool):
    """Take a template out of the palette. The symbols that were made from it stay as they are."""

    class Parameters(SymbolAttributes):
        name: str = attribute(
            "",
            description="By default, that of the selected symbol.",
            choices=lambda canvas, _: templates_of(canvas.score),
        )

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Parameters) -> None:
        templates = templates_of(canvas.score)
        name = values.name.strip() or str(symbols[0].attributes.get("template", ""))
        if templates.pop(name, None) is None:
            raise ScoreError(f'there is no template "{name[:60]}". {suggest(name, templates)}')
        _store(canvas.score, templates)


class _File(SymbolAttributes):
    file: str = attribute("templates.json", description="In the show's folder.", kind="file", choices=[".json"])


class ExportTemplates(Tool):
    """Write the score's templates to a file, for other scores to import."""

    Parameters = _File

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: _File) -> None:
        if not (templates := templates_of(canvas.score)):
            raise ScoreError('the score has no templates. Select a symbol, and use "Save as template".')
        path = template_files.path_in(canvas.folder, values.file)
        # Keep the templates that are already in the file, because another score may have exported them.
        known = {each["template"]: each for each in template_files.kept_in(path)}
        template_files.write(path, list((known | templates).values()))


class ImportTemplates(Tool):
    """Add the templates of a file, or of another score, to the palette."""

    Parameters = _File

    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: _File) -> None:
        templates = templates_of(canvas.score)
        for template in template_files.read(template_files.path_in(canvas.folder, values.file)):
            # Never replace one of the score's templates with a different one. Add a number to the new name.
            name, number = template["template"], 1
            while templates.get(name, renamed := template | {"template": name}) != renamed:
                number += 1
                name = f"{template['template']} {number}"
            templates[name] = renamed
        _store(canvas.score, templates)
