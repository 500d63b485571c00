"""``--bet`` and ``--detector``: loading a user's function or class from their own file."""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from cusumx.api.arguments import as_bets, as_detectors
from cusumx.core.user_code import blaming
from cusumx.errors import InputError, about, quoted, suggestion
from cusumx.studies.report.checkpoint import file_digest


class OwnCode:
    """The `bets` and `detectors` that the flags name, each as FILE.py:NAME or MODULE:NAME.

    Either may have LABEL= in front, which is then what the results call it.
    """

    def __init__(self, bets: Sequence[str] = (), detectors: Sequence[str] = ()) -> None:
        self._flags = {"bets": list(bets), "detectors": list(detectors)}
        self._modules: dict[str, ModuleType] = {}  # by the text before the colon
        self._folders: set[Path] = set()
        self._imported_before = set(sys.modules)
        self.bets, self.detectors = [], []
        for text in bets:
            with about(f"--bet {text}"):
                name, given = self._named(text)
                if not (callable(given) or hasattr(given, "bet")):
                    raise InputError("it must be a function of p, or a class with bet and update")
                self.bets += as_bets({name: given})
        for text in detectors:
            with about(f"--detector {text}"):
                self.detectors += as_detectors(dict([self._named(text)]))
        # Workers then need no copy of the files.
        for module in self._own_modules():
            cloudpickle.register_pickle_by_value(module)

    def files(self) -> list[Path]:
        """The named files, and those beside them that they have imported."""
        modules = [*self._modules.values(), *self._own_modules()]
        return sorted({path for module in modules if (path := _file_of(module))})

    def record(self) -> dict[str, Any]:
        """What a result's record says of the code. That is nothing if there is none."""
        if not self._modules:
            return {}
        digests = {path.name: file_digest(path) for path in self.files()}
        return {"code": self._flags | {"digests": digests}}

    def _named(self, text: str) -> tuple[str, Any]:
        source, _, name = text.rpartition(":")
        if not (source and name.isidentifier()):
            raise InputError(
                "write FILE.py:NAME, where NAME is a class or a function in that file; to pass "
                "arguments, define NAME there as functools.partial(Class, size=5)"
            )
        label = name
        if "=" in source and not Path(source).is_file():
            label, _, source = source.rpartition("=")
        if source not in self._modules:
            is_file = source.endswith(".py") or not all(map(str.isidentifier, source.split(".")))
            self._modules[source] = self._from_file(Path(source)) if is_file else _installed(source)
        module = self._modules[source]
        if not hasattr(module, name):
            names = [own for own in dir(module) if callable(getattr(module, own)) and own[0] != "_"]
            advice = suggestion(name, names) if names else "it defines no class and no function"
            raise InputError(f"it has no {quoted(name)}; {advice}")
        return label, getattr(module, name)

    def _from_file(self, path: Path) -> ModuleType:
        if not path.is_file():
            raise InputError("there is no such file")
        path = path.resolve()
        if loaded := next((m for m in self._modules.values() if _file_of(m) == path), None):
            return loaded
        # As for a script, the files beside it can be imported. They hide no installed package.
        self._folders.add(path.parent)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        name = f"cusumx_own_{len(self._modules)}_{file_digest(path)}"
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        self._imported_before.discard(name)
        with blaming(path.name, "as it was loaded"):
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        return module

    def _own_modules(self) -> list[ModuleType]:
        """The modules that were imported from the folders of the named files."""

        def is_own(name: str, path: Path | None) -> bool:
            if path is None or name in self._imported_before or name.startswith("cusumx."):
                return False
            depth = name.count(".") + (1 if path.name == "__init__.py" else 0)
            return depth < len(path.parents) and path.parents[depth] in self._folders

        modules = list(sys.modules.items())
        return [module for name, module in modules if is_own(name, _file_of(module))]


def _installed(name: str) -> ModuleType:
    if importlib.util.find_spec(package := name.partition(".")[0]) is None:
        raise InputError(
            f"no package {quoted(package)} is installed; install it, or give a file ending in .py"
        )
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(str(error)) from None


def _file_of(module: ModuleType) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) else None
