"""Build reference.md from the public docstrings: python docs/reference.py"""

import inspect
from pathlib import Path

import sarscint


def _entry(name, value):
    text = inspect.getdoc(value) or ""
    if inspect.isfunction(value):
        parameters = inspect.signature(value).parameters.values()
        plain = (str(one.replace(annotation=one.empty)) for one in parameters)
        text = f"{name}({', '.join(x for x in plain if x != 'self')})\n\n{text}"
    return f"```text\n{text.strip()}\n```\n"


def page():
    parts = ["# API reference\n\nBuilt from the docstrings. [Python](python.md) is the guide.\n"]
    for name in sorted(sarscint.__all__, key=str.lower):
        if callable(value := getattr(sarscint, name)):
            parts += [f"## {name}\n", _entry(name, value)]
            methods = (
                inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else []
            )
            parts += [
                _entry(f"{name}.{x}", own) for x, own in methods if x[0] != "_" and own.__doc__
            ]
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), "utf-8")
