"""All that users and plugins may rely on, a line for each. Run this file to write public_api.txt anew."""

import ast
import inspect
import textwrap
from pathlib import Path

import typer
from pydantic import BaseModel

import scorehub
import scorehub.testing
from scorehub._cli.app import build_app
from scorehub._hooks import Hooks
from scorehub._plugins import Plugins

LISTING = Path(__file__).with_suffix(".txt")
HOOKS = [name for name in vars(Hooks) if name.startswith("scorehub_")]
EXPORTED = {name: getattr(module, name) for module in (scorehub, scorehub.testing) for name in module.__all__}
# Only the hub makes these, so how it does so may change.
_HANDED_OVER = ("Context", "Edit", "Figure", "Place", "Query")
_PROTOCOLS = ("__bool__", "__call__", "__contains__", "__enter__", "__getitem__", "__iter__", "__len__")


def _signature(function):
    """Without annotations, which each Python prints in its own way."""

    def bare(parameter):
        default = parameter.default
        is_plain = default is parameter.empty or default == () or isinstance(default, str | int | float | None)
        return parameter.replace(annotation=parameter.empty, default=default if is_plain else ...)

    parameters = [bare(each) for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def _assigned(kind):
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
    stored = (node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    return {node.attr for node in stored if isinstance(node.value, ast.Name) and node.value.id == "self"}


def members(kind):
    """Less those that it has from another public class."""
    bases = [base for base in kind.__mro__ if base.__module__.startswith("scorehub")]
    names = {name for base in bases for name in (*vars(base), *inspect.get_annotations(base), *_assigned(base))}
    names -= {name for base in bases[1:] if base.__name__ in EXPORTED for name in members(base)}
    return sorted(name for name in names if name in _PROTOCOLS or not name.startswith(("_", "model_")))


def _class_lines(name, kind):
    bases = [base.__name__ for base in kind.__mro__[1:] if base.__name__ in EXPORTED]
    is_made = not issubclass(kind, BaseModel) and name not in _HANDED_OVER
    maker = next(filter(inspect.isfunction, (kind.__init__, kind.__new__)), None) if is_made else None
    yield name + (_signature(kind) if maker else "") + (f" extends {bases[0]}" if bases else "")
    for member in members(kind):
        value = getattr(kind, member, None)
        yield f"{name}.{member}{_signature(value) if inspect.isfunction(value) or inspect.ismethod(value) else ''}"


def commands():
    """The arguments and flags of each."""
    root = typer.main.get_command(build_app([]))
    return {
        name: [word if word[0] == "-" else word.upper() for each in command.params for word in each.opts]
        for name, command in {"": root, **root.commands}.items()
    }


def listing():
    lines = [f"hook {hook}{_signature(getattr(Hooks, hook))}" for hook in HOOKS]
    for name, value in EXPORTED.items():
        prefix = "scorehub." if name in scorehub.__all__ else "scorehub.testing."
        if inspect.isclass(value):
            lines += [prefix + line for line in _class_lines(name, value)]
        else:
            lines.append(prefix + name + (_signature(value) if inspect.isfunction(value) else ""))
    for name, words in commands().items():
        lines += [" ".join(f"command {name} {word}".split()) for word in ("", *words)]
    plugins = Plugins()
    lines += [f"class {name}" for name in plugins.definitions]
    lines += [f"type {name}" for name in (*(f"outputs.{name}" for name in plugins.outputs), *plugins.services)]
    return sorted(lines)


if __name__ == "__main__":
    LISTING.write_text("\n".join(listing()) + "\n", "utf-8")
