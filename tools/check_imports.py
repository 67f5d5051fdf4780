"""Fails if a file of src imports from a layer above its own, or if files import each other in a circle."""

from __future__ import annotations

import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent / "src"
# From the top. A file belongs to the longest of these that begins its path.
LAYERS = (
    *("ffi", "search", "search/tasks", "search/steps", "search/recovery", "search/progress", "search/saved"),
    *("search/context", "search/rules", "model", "options", "solver", "prior"),
    *("kernel", "features", "thermo", "geometry", "format", "numerics", "units", "log", "error"),
)
PATH = re.compile(r"\b(crate|super)((?:::\w+)*)(?:::\{([^;]*?)\})?")


def module_of(file: Path) -> tuple[str, ...]:
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] == "mod" else parts


def layer_of(module: tuple[str, ...]) -> int:
    name = "/".join(module) + "/"
    return LAYERS.index(max((layer for layer in LAYERS if name.startswith(layer + "/")), key=len))


def paths_in(file: Path) -> Iterator[tuple[str, ...]]:
    """Every path that the code outside its tests names, from the crate's root."""
    code = re.sub(r"//.*|pub\((crate|super)\)", "", file.read_text().split("#[cfg(test)]\nmod tests")[0])
    for start, middle, names in PATH.findall(code):
        path = (*(module_of(file)[:-1] if start == "super" else ()), *middle.split("::")[1:])
        yield from ((*path, *name.strip().split("::")) for name in names.split(",") if name.strip() or not names)


def main() -> None:
    files = {module_of(file): file for file in SOURCE.rglob("*.rs") if file.name != "lib.rs"}
    imports: dict[tuple[str, ...], set[tuple[str, ...]]] = {module: set() for module in files}
    for module, file in files.items():
        for path in paths_in(file):
            target = next((path[:end] for end in range(len(path), 0, -1) if path[:end] in files), None)
            if target is None:
                raise SystemExit(f"{file}: import {'::'.join(path)} from the file that defines it")
            if layer_of(target) < layer_of(module):
                raise SystemExit(f"{file}: imports {'::'.join(target)} from a layer above")
            imports[module] |= {target} - {module}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        raise SystemExit("these import each other: " + ", ".join(map("::".join, error.args[1]))) from None


if __name__ == "__main__":
    main()
