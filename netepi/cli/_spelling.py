"""Arguments spelt as flags or as TOML, for advice and for the calls that ``check`` prints."""

import ast
import json
import re
import shlex
import tomllib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TOKEN = re.compile(rf"{_TEXT}|[\[\]{{}}]|True|False|-?\d+(?:\.\d+)?|\.\.\.|[,: ]")


def toml(value: Any) -> str:
    """A value as TOML."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(key(str(name), part) for name, part in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    return "..." if value is ... else json.dumps(value, ensure_ascii=False, default=str)


def key(name: str, value: Any = None) -> str:
    """An argument as a key of a scenario."""
    name = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)
    return name if value is None else f"{name} = {toml(value)}"


def option(text: str) -> Any:
    """The value of a ``KEY=VALUE`` flag: TOML, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def flag(name: str, value: Any = None) -> str:
    """An argument as flags, quoted for a POSIX shell."""
    spelt = "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return spelt.replace("--", "--no-") if value is False else spelt
    if isinstance(value, Mapping):
        bare = {k for k, v in value.items() if isinstance(v, str) and option(v) == v}
        value = [f"{k}={v if k in bare and v.isprintable() else toml(v)}" for k, v in value.items()]
    words = [
        "..." if one is ... else str(one) for one in (value if isinstance(value, list) else [value])
    ]
    return " ".join(spelt + ("=" if w.startswith("-") else " ") + shlex.quote(w) for w in words)


def respelt(message: str, names: Iterable[str], spell: Callable[[str, Any], str]) -> str:
    """A message of the library, with the Python arguments in it spelt another way."""
    # Quoted text is the user's own. A name without "=" is an argument if it has an underscore.
    pattern = re.compile(rf"(?<!\S)(?:{_TEXT}|({'|'.join(names)})(=|\b(?![/\\-]|\.\w)))")
    parts, start = [], 0
    while found := pattern.search(message, start):
        parts.append(message[start : found.start()])
        value, start = _literal(message, found.end()) if found[2] else (None, found.end())
        parts.append(spell(found[1], value) if found[2] or "_" in (found[1] or "") else found[0])
    return "".join(parts) + message[start:]


def _literal(message: str, start: int) -> tuple[Any, int]:
    """The Python value that starts at a place in a message, if one does, and where it ends."""
    depth, end = 0, start
    while token := _TOKEN.match(message, end):
        depth, end = depth + (token[0] in "[{") - (token[0] in "]}"), token.end()
        if depth <= 0:
            break
    try:
        return ast.literal_eval(message[start:end]), end
    except (SyntaxError, ValueError):
        return None, start
