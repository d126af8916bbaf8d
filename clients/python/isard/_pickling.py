"""Serialises a function so that its bytes change with its meaning, and with nothing else.

The bytes name the function's results in the store. cloudpickle finds what a function needs, but
its output varies from one interpreter to the next: with a notebook cell's file name, the order of
a set, and which equal strings happen to be one object. This pickler settles each of those.
"""

import contextlib
import functools
import importlib.util
import io
import pickle
import re
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle

from ._command import JobError

CACHED_FUNCTION = type(functools.cache(len))
CLASS_TRACKING_ID = re.compile("[0-9a-f]{32}")


def serialise(value: Any) -> tuple[bytes, list[str]]:
    """The pickle, and the submodules to import before its functions are called."""
    file = io.BytesIO()
    with contextlib.ExitStack() as registrations:
        pickler = _SteadyPickler(file, registrations)
        try:
            pickler.dump(value)
        except Exception as error:
            culprit = f" It uses `{pickler.culprit}`." if pickler.culprit else ""
            raise JobError(
                f"the function cannot be serialised for the workers: {error}.{culprit} "
                "Create such an object inside the function."
            ) from error
    return file.getvalue(), sorted(pickler.submodules)


class _SteadyPickler(pickle._Pickler):
    """Built on the pickler that is written in Python, since only it lets `save` be changed."""

    def __init__(self, file: io.BytesIO, registrations: contextlib.ExitStack) -> None:
        super().__init__(file, protocol=4)
        self.cloud = cloudpickle.Pickler(io.BytesIO(), protocol=4)
        self.dispatch_table = self.cloud.dispatch_table
        self.registrations = registrations
        self.canonical: dict[tuple[type, str | bytes], str | bytes] = {}
        self.submodules: set[str] = set()
        # The names under which functions hold objects, by id, to say which one cannot be saved.
        self.names: dict[int, str] = {}
        self.culprit: str | None = None

    def save(self, obj: Any, save_persistent_id: bool = True) -> None:
        if type(obj) in (str, bytes):
            obj = self.canonical.setdefault((type(obj), obj), obj)
        try:
            super().save(obj, save_persistent_id)  # type: ignore[misc]
        except Exception:
            self.culprit = self.culprit or self.names.get(id(obj))
            raise

    def reducer_override(self, obj: Any) -> Any:
        if type(obj) in (set, frozenset):
            return type(obj), (sorted(obj, key=_order),)
        if isinstance(obj, types.CodeType):
            moved = obj.replace(co_filename="<sweep>", co_firstlineno=1)
            return self.dispatch_table[types.CodeType](moved)
        if isinstance(obj, types.ModuleType):
            return self._module(obj)
        if isinstance(obj, CACHED_FUNCTION) and self._send_whole(sys.modules.get(obj.__module__)):
            is_bounded = obj.cache_info().maxsize is not None
            return functools.lru_cache if is_bounded else functools.cache, (obj.__wrapped__,)
        if not isinstance(obj, type | types.FunctionType):
            return NotImplemented
        self._send_whole(sys.modules.get(obj.__module__))
        reduced = self.cloud.reducer_override(obj)
        if reduced is NotImplemented:
            return reduced
        build, arguments, *rest = reduced
        if isinstance(obj, type):
            return build, tuple(None if _is_tracking_id(it) else it for it in arguments), *rest
        self._settle(obj, namespace=arguments[1], slots=rest[0][1])
        return reduced

    def _send_whole(self, module: types.ModuleType | None) -> bool:
        """Has the user's own modules pickled by value: workers lack them, and they change."""
        if module is None or module.__name__ == "__main__":
            return True
        if not _is_users(module):
            return False
        if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self.registrations.callback(cloudpickle.unregister_pickle_by_value, module)
        return True

    def _module(self, module: types.ModuleType) -> Any:
        if not _is_users(module):
            return NotImplemented
        # The contents follow as its state, so that modules may refer to each other.
        contents = {name: it for name, it in vars(module).items() if not name.startswith("__")}
        self.names |= {id(it): f"{module.__name__}.{name}" for name, it in contents.items()}
        return types.ModuleType, (module.__name__,), contents

    def _settle(self, function: Any, namespace: dict[str, Any], slots: dict[str, Any]) -> None:
        namespace.pop("__file__", None)
        used = dict(slots["__globals__"])
        cells = function.__closure__ or ()
        for name, cell in zip(function.__code__.co_freevars, cells, strict=True):
            with contextlib.suppress(ValueError):
                used[name] = cell.cell_contents
        self.names |= {id(it): name for name, it in used.items()}
        # cloudpickle lists the submodules that happen to be imported by now.
        slots["_cloudpickle_submodules"] = []
        words = set(_names_in(function.__code__))
        for module in used.values():
            if isinstance(module, types.ModuleType) and not _is_users(module):
                self.submodules.update(_submodules(module.__name__, words))


def _is_users(module: types.ModuleType) -> bool:
    """Whether it is Python source outside the standard library and the installed packages."""
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__") or ()), None)
    if not file or Path(file).suffix not in (".py", ""):
        return False
    path = Path(file)
    is_installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not is_installed and not path.is_relative_to(sysconfig.get_path("stdlib"))


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _submodules(package: str, words: set[str]) -> Iterator[str]:
    """Those that `words` could spell, such as `xml.etree`, which `import xml` does not load."""
    for word in words:
        name = f"{package}.{word}"
        with contextlib.suppress(Exception):
            if not word.startswith("_") and (spec := importlib.util.find_spec(name)):
                yield name
                if spec.submodule_search_locations:
                    yield from _submodules(name, words - {word})


def _is_tracking_id(argument: Any) -> bool:
    return isinstance(argument, str) and CLASS_TRACKING_ID.fullmatch(argument) is not None


def _order(item: Any) -> tuple[str, str]:
    is_set = isinstance(item, frozenset)
    return type(item).__name__, repr(sorted(map(_order, item)) if is_set else item)
