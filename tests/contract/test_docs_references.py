"""The references name all that the code has, and nothing that it lacks."""

import re
import shlex
import tomllib

import pytest

import scorehub
from scorehub._show.examples import shipped_shows
from scorehub._show.schema import Route, json_schema
from support import PLUGINS, ROOT
from support.manual import PAGES, linked_from, path_of, quoted, rows
from support.public_api import EXPORTED, HOOKS, commands, members

MANUAL = "\n".join(PAGES.values())
FENCED = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)
CODE = " ".join(re.findall(r"```.*?```|`[^`]+`", MANUAL, re.DOTALL))
COMMANDS = commands()
TYPES = {*(f"outputs.{name}" for name in PLUGINS.outputs), *PLUGINS.services}
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]


def column(page, header, number=0):
    return {word for row in rows(page, header) for word in quoted(row[number])}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])(--?[a-z][a-z-]*)", text))


def anchors(text):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_anchor_resolves_and_the_readme_leads_to_every_page():
    broken, reached = [], set()
    for path, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", FENCED.sub("", text)):
            target = (path.parent / name).resolve() if name else path
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append(f"{path.name}: {name}#{anchor}")
            if path == ROOT / "README.md":
                reached.add(target)
    assert broken == []
    assert set(ROOT.glob("docs/**/*.md")) - reached == set()


def test_every_file_of_the_project_that_is_named_exists():
    named = re.findall(
        r"(?<![\w/])(?:benchmarks|tests|examples|configs|hub|(?:plugins|definitions)/scorehub_\w+)/[\w/.*-]*\w", CODE
    )
    assert named
    assert [name for name in named if not any(ROOT.glob(name))] == []


def test_the_command_reference_gives_each_command_exactly_its_flags():
    documented = {}
    for call, text in rows("docs/reference/commands.md", "| Command |"):
        documented[quoted(call)[0].split()[0]] = flags_in(" ".join(quoted(text)))
    for flags, names, _ in rows("docs/reference/commands.md", "| Option | Of |"):
        for name in names.split(", "):
            documented[name] |= flags_in(flags)
    assert documented == {name: flags_in(" ".join(words)) for name, words in COMMANDS.items() if name}


def test_every_command_line_in_the_manual_is_a_possible_call():
    lines = [line for kind, code in FENCED.findall(MANUAL) if kind == "sh" for line in code.splitlines()]
    lines += quoted(FENCED.sub("", MANUAL))
    calls = [shlex.split(line, comments=True)[1:] for line in lines if re.match(r"scorehub [a-z]", line)]
    assert len(calls) > 50
    for name, *words in calls:
        flags = {word for word in words if re.fullmatch(r"--?[a-z-]+", word)}
        assert flags <= {*COMMANDS[name], "--debug", "--help"}, (name, words)


def test_the_hooks_and_public_names_are_those_documented():
    assert column("docs/extending/plugins.md", "| Hook |") == set(HOOKS)
    assert [name for name in EXPORTED if not re.search(rf"\b{name}\b", CODE)] == []
    used = set(re.findall(r"(?<![\w/.-])scorehub\.(?!_)(\w+)", CODE))
    used |= {name for line in re.findall(r"from scorehub import (.*)", MANUAL) for name in line.split(", ")}
    assert used - {*scorehub.__all__, "testing"} == set()


def test_every_public_member_is_documented():
    words = {*re.findall(r"\w+", CODE)}
    classes = {name: kind for name, kind in EXPORTED.items() if isinstance(kind, type)}
    missing = [f"{name}.{each}" for name, kind in classes.items() for each in members(kind) if each not in words]
    assert [name for name in missing if "__" not in name] == []


@pytest.mark.parametrize(
    ("page", "header", "names"),
    [
        ("plugins", "| A driver's method |", "MotorOutput"),
        ("plugins", "| Method | Gives |", "Expression"),
        ("python", "| Member |", "Performance"),
        ("symbol-graphics", "| Member |", "Canvas"),
        ("symbol-graphics", "| Method | Gives |", "Definition Clef"),
        ("plugins", "| Optional |", "Output Definition"),
        ("symbol-graphics", "| A `Place` has |", "Place"),
        ("server", "| `Query` |", "Query"),
    ],
)
def test_every_documented_member_exists(page, header, names):
    kinds = [kind for name in names.split() for kind in EXPORTED[name].__mro__ if kind.__name__ in EXPORTED]
    present = {each for kind in kinds for each in members(kind)}
    assert {word.partition("(")[0] for word in column(path_of(page), header)} - present == set()


def test_the_show_file_reference_has_exactly_the_keys_and_types_that_exist():
    page = "docs/reference/show-file.md"
    assert column(page, "| Option | Default |") == set(scorehub.OutputOptions.model_fields)
    assert column(page, "| Key | Meaning |") == {field.alias or name for name, field in Route.model_fields.items()}
    assert column(page, "| Key | Holds |") == set(json_schema(PLUGINS.outputs, PLUGINS.services.values())["properties"])
    types = {f"outputs.{name}" for name in column(page, "| For | `type` |", 1)}
    types |= {f"{row[0].strip('`')}.{name}" for row in rows(page, "| Table | For |") for name in quoted(row[2])}
    assert types == TYPES


def test_the_options_of_outputs_inputs_and_services_are_those_documented():
    tables = json_schema(PLUGINS.outputs, PLUGINS.services.values())["$defs"].values()
    options = {key for table in tables for key in table.get("properties", ())}
    assert options - {*re.findall(r"\w+", CODE)} == set()
    devices = ROOT / "docs/devices/index.md"
    pages = linked_from(devices)
    headers = [(page, header) for page in pages for header in re.findall(r"^\|[^|]*\| Default \|", PAGES[page], re.M)]
    documented = {re.match(r"\w*", word)[0] for page, header in headers for word in column(page, header)}
    assert len(documented) > 80
    assert documented - options == set()


def test_the_classes_are_those_documented():
    assert set(PLUGINS.definitions) - {*re.findall(r"\w+", CODE)} == set()
    tabled = {path: text for path, text in PAGES.items() if "\n| Class |" in text}
    assert ROOT / "docs/notation/score.md" in tabled
    assert {name for path in tabled for name in column(path, "| Class |")} - set(PLUGINS.definitions) == set()


def test_every_attribute_in_the_score_reference_exists():
    for classes, text, _ in rows("docs/notation/score.md", "| Class |"):
        fields = [PLUGINS.definitions[name].Attributes.model_fields for name in quoted(classes)]
        assert [word for word in quoted(text) if not all(word in each for each in fields)] == [], classes


def test_the_table_of_devices_has_every_type_and_names_tests_that_exist():
    table = rows("docs/devices/index.md", "| In a show |")
    assert {f"{where}.{name}" for row in table for where in quoted(row[0]) for name in quoted(row[1])} == TYPES
    assert [name for row in table for name in quoted(row[-1]) if not any(ROOT.glob(f"tests/**/test_{name}.py"))] == []


def test_the_readme_has_every_show_and_extra():
    assert column("README.md", "| Name | Is |") == set(shipped_shows())
    assert column("README.md", "| Extra |") == set(EXTRAS)


@pytest.mark.parametrize("extra", sorted(EXTRAS.keys() - {"all"}))
def test_the_remedy_for_a_missing_extra_names_what_it_installs(extra):
    """Someone who installed a wheel has no folder to run pip in, and needs the packages' own names."""
    source = "".join(
        path.read_text("utf-8") for top in ("hub", "plugins", "definitions") for path in ROOT.glob(f"{top}/**/*.py")
    )
    named = re.findall(rf'pip install "\.\[{extra}\]"[^:]*: pip install ([\w -]+)', source)
    assert set(named) == {" ".join(re.match(r"[\w-]+", each)[0] for each in EXTRAS[extra])}
