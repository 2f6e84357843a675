"""Asks a tool what its form should show, and what the user must agree to before it runs."""

from pydantic import ValidationError

from scorehub import ScoreError, Symbol, Tool
from scorehub_editor.editing.forms import tool_parameters
from scorehub_editor.editing.view_state import ViewState
from scorehub_editor.protocol.messages import ToolForm
from scorehub_editor.protocol.requests import RunTool


def form(view: ViewState, fields: RunTool) -> ToolForm:
    """Return a tool's fields, and the values that follow from the selection and from the choices made so far."""
    tool, symbols = _tool_and_symbols(view, fields["name"])
    described = view.canvas.fields(tool)
    choices = {
        field["name"]: chosen if (chosen := fields["parameters"].get(field["name"])) is not None else field["default"]
        for field in described
        if field["type"] == "choice"
    }
    return {"fields": described, "values": dict(tool.defaults_for_form(view.canvas, symbols, choices))}


def question(view: ViewState, fields: RunTool) -> str:
    """Return the question to ask before a tool runs, or "" if there is none."""
    tool, symbols = _tool_and_symbols(view, fields["name"])
    parameters = tool_parameters(view.canvas, tool.name, fields["parameters"])
    try:
        values = tool.Parameters.model_validate({k: v for k, v in parameters.items() if v is not None})
    except ValidationError:
        # Running the tool reports the faulty value, and changes nothing.
        return ""
    return tool.question_before_run(view.canvas, symbols, values)


def _tool_and_symbols(view: ViewState, name: str) -> tuple[Tool, list[Symbol]]:
    canvas, subjects = view.canvas, view.selection or [view.context]
    if (tool := next((each for each in canvas.tools(subjects) if each.name == name), None)) is None:
        raise ScoreError("this tool does not work on the selection. Select other symbols.")
    return tool, [s for s in subjects if not tool.classes or canvas.definition_of(s).name in tool.classes]
