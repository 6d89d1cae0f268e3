"""Digests that tell whether a function, or a value, is the same as in an earlier process.

They do not depend on the version of pandas. Those of netepi 1.0 did, and ``as_released`` gives
them, for the files that it wrote.
"""

import dataclasses
import dis
import functools
import hashlib
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netepi._compatible import stored_fields

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_TRANSPARENT_PACKAGES = {"netepi", "networkx"}


def function_digests(function: Callable[..., Any], as_released: bool = False) -> dict[str, str]:
    """A digest of the function's code and of each variable that it uses, by name.

    Functions from the same module are followed. Those from other modules count by name only.
    """
    named: dict[str, Any] = {}
    while isinstance(function, functools.partial):
        named = {"its bound arguments": (function.args, named), **function.keywords}
        function = function.func
    if isinstance(function, MethodType):
        named["its object"], function = function.__self__, function.__func__
    if isinstance(function, FunctionType):
        named = {**_variables(function), **named}
    else:
        named["its code"] = function
    module = getattr(inspect.unwrap(function), "__module__", None)
    return {name: _Digester(module, as_released).digest(value) for name, value in named.items()}


def value_digest(value: Any, as_released: bool = False) -> str:
    """A digest of a value of the grid."""
    return _Digester(getattr(value, "__module__", None), as_released).digest(value)


class _Digester:
    def __init__(self, module: str | None, as_released: bool) -> None:
        self._module, self._as_released = module, as_released
        self._open: set[int] = set()

    def digest(self, value: Any) -> str:
        if id(value) in self._open:
            return "itself"
        self._open.add(id(value))
        digest = hashlib.blake2b(digest_size=12)
        for part in self._parts(value.item() if isinstance(value, np.number) else value):
            data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
            digest.update(b"%d:%b" % (len(data), data))
        self._open.remove(id(value))
        return digest.hexdigest()

    def _parts(self, value: Any) -> Iterator[str | bytes]:
        if not self._as_released:
            value = _in_any_pandas(value)
        yield type(value).__name__
        if isinstance(value, str | bytes):
            yield value
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufcmM":
            yield from (f"{value.dtype} {value.shape}", value.tobytes())
        elif isinstance(value, pd.DataFrame | pd.Series | pd.Index):
            yield from self._table_parts(pd.DataFrame(value))
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.digest, value))
        elif (contents := self._contents(value)) is not None:
            yield from map(self.digest, contents)
        else:
            yield _label(value, self._as_released)

    def _table_parts(self, table: pd.DataFrame) -> Iterator[str | bytes]:
        for name, column in [("", table.index), *table.items()]:
            yield repr(name)
            if not self._as_released:
                column = _column_in_any_pandas(column)
            if column.dtype.name == "geometry":
                yield self.digest([getattr(shape, "wkb", None) for shape in column])
            elif column.dtype == object:
                yield self.digest(column.to_numpy())
            else:
                yield pd.util.hash_pandas_object(column, index=False).to_numpy().tobytes()

    def _contents(self, value: Any) -> list[Any] | None:
        """What a value is made of, or None if we do not look inside it."""
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, Mapping):
            return [part for item in value.items() for part in item]
        if isinstance(value, np.ndarray):
            return [value.shape, *value.ravel().tolist()]
        if not self._as_released and type(value).__module__.startswith("shapely.geometry"):
            return [value.wkb]  # Its repr is cut short.
        if isinstance(value, np.random.Generator):
            return [value.bit_generator.state]
        if sparse.issparse(value):
            matrix = value.tocsr().sorted_indices()
            return [matrix.shape, matrix.indptr, matrix.indices, matrix.data]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, FunctionType):
            return [_variables(value)] if self._is_followed(value) else None
        if isinstance(value, type | np.generic):
            return None
        return [np.asarray(value)] if hasattr(value, "__array__") else self._attributes(value)

    def _attributes(self, value: Any) -> list[Any] | None:
        kind = type(value)
        code = vars(kind).get("__call__")
        if dataclasses.is_dataclass(value):
            return [code, *(getattr(value, f.name, None) for f in stored_fields(value))]
        ours = kind.__module__.partition(".")[0] in _TRANSPARENT_PACKAGES
        if not (ours or self._is_followed(kind)) or not hasattr(value, "__dict__"):
            return None
        if ours and kind.__reduce__ is not object.__reduce__:
            return list(value.__reduce__())
        # What an object has worked out and kept so far is no part of what it is.
        attributes = [
            (name, part)
            for name, part in sorted(vars(value).items())
            if "cache" not in name
            and not isinstance(getattr(kind, name, None), functools.cached_property)
        ]
        # One with none, such as a subclass of a date, keeps its value where only its repr shows it.
        hidden = not (code or attributes) and kind.__repr__ is not object.__repr__
        return None if hidden else [code, *attributes]

    def _is_followed(self, definition: Any) -> bool:
        return definition.__module__ == self._module and not _is_pandas(definition)


def _is_pandas(definition: Any) -> bool:
    return str(getattr(definition, "__module__", "")).partition(".")[0] == "pandas"


def _in_any_pandas(value: Any) -> Any:
    """The value, less what pandas 2 and 3 choose differently for the same program."""
    if isinstance(value, pd.RangeIndex):
        return pd.Index(value.to_numpy(), name=value.name)
    if isinstance(value, pd.api.extensions.ExtensionArray) and value.dtype.name == "str":
        return value.to_numpy(object)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "mM":
        fine = value.astype(f"{value.dtype.kind}8[ns]")
        return fine if np.array_equal(fine.astype(value.dtype), value, equal_nan=True) else value
    return value


def _column_in_any_pandas(column: pd.Series | pd.Index) -> pd.Series | pd.Index:
    """Text with a type of its own, and times in nanoseconds where they fit."""
    if isinstance(column, pd.MultiIndex):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories = _column_in_any_pandas(column.dtype.categories)
        return pd.Series(pd.Categorical.from_codes(column.array.codes, categories))
    if column.dtype == object and pd.api.types.infer_dtype(column) in ("string", "empty"):
        with suppress(UnicodeError):
            return column.astype("string[pyarrow]")
    if hasattr(column.array, "as_unit"):
        with suppress(pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
            return pd.Index(column.array.as_unit("ns"))
    return column


def _label(value: Any, as_released: bool) -> str:
    if inspect.ismodule(value):
        return value.__name__
    if callable(value) and hasattr(value, "__qualname__"):
        in_pandas = _is_pandas(value) and not as_released
        return f"{'pandas' if in_pandas else getattr(value, '__module__', '')}.{value.__qualname__}"
    return _ADDRESS.sub("", repr(value))


def _variables(function: FunctionType) -> dict[str, Any]:
    """A function's code and defaults, and the outside variables that it reads."""
    code = function.__code__
    found = {"its code": code, "its defaults": (function.__defaults__, function.__kwdefaults__)}
    found |= {
        name: function.__globals__[name] for name in _names(code) if name in function.__globals__
    }
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            found[name] = cell.cell_contents
    return found


def _names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
