"""Writes the manual's two Python pages from the docstrings: `python -m tests.api_pages`.

The names are those in the two tables of docs/reference.md. Signatures are read from the source,
so the pages do not depend on the versions of Python and NumPy.
"""

import ast
import importlib
import inspect
import re
import sys
from functools import cache
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
# By file: its title, and the heading in reference.md that its table stands under.
PAGES = {
    "python.md": ("Python for scripts", "Names for scripts"),
    "python-plug-ins.md": ("Python for drivers and plug-ins", "Names for drivers and plug-ins"),
}
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Yields):\n((?:(?:    .*)?\n)+)", re.M)
LINE = 88  # Signatures are fenced as text, which ruff and the test of examples leave alone.


def offered(heading):
    """The names in the table under a heading, by module."""
    text = (DOCS / "reference.md").read_text(encoding="utf-8")
    table = text.split(f"# {heading}\n")[1].split("\n#")[0]
    return {
        module: re.findall(r"`(\w+)`", names)
        for module, names in re.findall(r"^\| `([\w.]+)` \| (.*?) \|", table, re.MULTILINE)
    }


@cache
def definitions(module):
    tree = ast.parse(Path(sys.modules[module].__file__).read_text(encoding="utf-8"))
    return {getattr(node, "name", ""): node for node in tree.body}


def definition(module, name):
    """The source of a function or class; None for a constant or another name for a type."""
    value = getattr(importlib.import_module(module), name)
    if not (inspect.isclass(value) or inspect.isfunction(value)):
        return None
    return definitions(value.__module__).get(name) if "labcal" in value.__module__ else None


def parameters(function):
    """Each parameter as it is written, without `self` and `cls`."""
    given = function.args

    def written(argument, default=None, stars=""):
        kind = f": {ast.unparse(argument.annotation)}" if argument.annotation else ""
        return stars + argument.arg + kind + (f" = {ast.unparse(default)}" if default else "")

    leading = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(leading) - len(given.defaults)) + given.defaults
    found = list(map(written, leading, defaults))
    if given.vararg or given.kwonlyargs:
        found.append(written(given.vararg, stars="*") if given.vararg else "*")
    found += map(written, given.kwonlyargs, given.kw_defaults)
    found += [written(given.kwarg, stars="**")] if given.kwarg else []
    return [each for each in found if each not in ("self", "cls")]


def signature(name, parts, returns=""):
    line = f"{name}({', '.join(parts)}){returns}"
    if len(line) > LINE:
        line = "\n".join([f"{name}(", *(f"    {each}," for each in parts), f"){returns}"])
    return f"```text\n{line}\n```"


def returns(function):
    return f" -> {ast.unparse(function.returns)}" if function.returns else ""


def escaped(text):
    """Plain text as Markdown, with its `code` left alone."""
    return re.sub(r"(`[^`]*`)|([*<|_])", lambda found: found[1] or f"\\{found[2]}", text)


def as_code(names):
    return re.sub(r"\w+", r"`\g<0>`", names.replace("\\", ""))


def prose(node):
    """A docstring as Markdown. Its lists of arguments become tables."""

    def section(found):
        title, body = found[1], re.sub(r"^    ", "", found[2], flags=re.MULTILINE)
        if title not in ("Args", "Attributes"):
            return f"**{title}** {' '.join(body.split())}\n\n"
        entries = (" ".join(each.split()).split(": ", 1) for each in re.split(r"\n(?=\S)", body))
        rows = [f"| {as_code(names)} | {words[0].upper()}{words[1:]} |" for names, words in entries]
        return "\n".join(["| Name | Meaning |", "|---|---|", *rows, "", ""])

    return SECTION.sub(section, escaped(ast.get_docstring(node) or "") + "\n").strip()


def describe_class(node):
    bases = [ast.unparse(base).partition("[")[0] for base in node.bases]
    bases = [f"`{base}`" for base in bases if base not in ("ABC", "Generic")]
    methods = {each.name: each for each in node.body if isinstance(each, ast.FunctionDef)}
    fields = [
        ast.unparse(each)
        for each in node.body
        if isinstance(each, ast.AnnAssign) and not ast.unparse(each).startswith("_")
    ]
    fields = [re.sub(r"field\(default_factory=(\w+)\)", r"\1()", each) for each in fields]
    parts = [f"Subclass of {', '.join(bases)}."] if bases else []
    if "__init__" in methods:
        parts += [signature(node.name, parameters(methods["__init__"])), prose(methods["__init__"])]
    if fields and any("dataclass" in ast.unparse(each) for each in node.decorator_list):
        parts.append(signature(node.name, fields))
    elif fields:
        parts.append("```text\n" + "\n".join(fields) + "\n```")
    members = []
    for name, method in methods.items():
        marks = {ast.unparse(each) for each in method.decorator_list}
        if name.startswith("_") or not ast.get_docstring(method):  # an override, or internal
            continue
        call = (
            ""
            if any("property" in each for each in marks)
            else f"({', '.join(parameters(method))})"
        )
        words = " ".join(
            ["*A subclass gives this.*"] * ("abstractmethod" in marks) + prose(method).split()
        )
        members.append(f"- `{name}{call}{returns(method)}` {words}".rstrip())
    return [prose(node), *parts, "\n".join(members)]


def page(title, heading):
    parts = [
        f"# {title}",
        f"The names that [the reference](reference.md#{heading.lower().replace(' ', '-')}) offers. "
        "`python -m tests.api_pages` makes this page from their docstrings.",
    ]
    shown = {}
    for module, names in offered(heading).items():
        parts.append(f"## {module}")
        nodes = {name: definition(module, name) for name in sorted(names, key=str.lower)}
        if values := [f"`{name}`" for name, node in nodes.items() if node is None]:
            parts.append(f"Constants and names of types: {', '.join(values)}.")
        for name, node in nodes.items():
            if node is None:
                continue
            parts.append(f"### {escaped(name)}")
            if shown.setdefault(node, module) != module:
                parts.append(f"The same as in `{shown[node]}`.")
            elif isinstance(node, ast.ClassDef):
                parts += describe_class(node)
            else:
                parts += [signature(name, parameters(node), returns(node)), prose(node)]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    for file, about in PAGES.items():
        (DOCS / file).write_text(page(*about), encoding="utf-8", newline="\n")
