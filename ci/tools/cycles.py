"""Fails if the files of one of `FOLDERS` import each other in a circle, so that each folder can be read bottom up.

Imports of types and imports inside functions count. Rust's `mod name;` doesn't, and nor do the stubs of native modules.
"""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ["core/hushwire/src/driver", "core/cli/src", "python/hushwire", "node/js"]


def rust_paths(file: Path) -> list[str]:
    """Every `a::b` in the file, apart from its comments and its tests."""
    code = re.sub(r"//.*", "", file.read_text()).partition("mod tests {")[0]
    # Turns `a::{b, c}` into `a::b, a::c`, from the inside out.
    while group := re.search(r"((?:\w+::)+)\{([^{}]*)\}", code):
        items = [group[1] + item.strip() for item in group[2].split(",") if item.strip()]
        code = code.replace(group[0], ", ".join(items))
    return re.findall(r"\w+(?:::[\w*]+)+", code)


def rust_file(module: Path) -> Path | None:
    files = [module.with_suffix(".rs"), module / "mod.rs", module / "lib.rs", module / "main.rs"]
    return next(filter(Path.exists, files), None)


def rust_imports(file: Path) -> Iterator[Path | None]:
    crate = next(folder for folder in file.parents if folder.name == "src")
    for path in rust_paths(file):
        module = file.parent if file.stem in ("mod", "lib", "main") else file.with_suffix("")
        for name in path.split("::"):
            inner = {"crate": crate, "super": module.parent, "self": module}.get(name, module / name)
            if not rust_file(inner):
                break
            module = inner
        yield rust_file(module)


def python_file(module: Path) -> Path | None:
    return next(
        filter(Path.exists, [module.with_suffix(".py"), module.with_suffix(".pyi"), module / "__init__.py"]), None
    )


def python_imports(file: Path) -> Iterator[Path | None]:
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (python_file(ROOT.joinpath("python", *alias.name.split("."))) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = file.parents[node.level - 1] if node.level else ROOT / "python"
            module = start.joinpath(*(node.module or "").split("."))
            yield from (python_file(module / alias.name) or python_file(module) for alias in node.names)


def typescript_imports(file: Path) -> Iterator[Path | None]:
    for name, letter in re.findall(r'(?:from|import|require)[ (]"(\.[^"]*)\.(m?)js"', file.read_text()):
        yield (file.parent / f"{name}.{letter}ts").resolve()


IMPORTS = {".rs": rust_imports, ".py": python_imports, ".ts": typescript_imports, ".mts": typescript_imports}


def cycle_in(folder: Path) -> list[Path]:
    """One cycle, in which each file imports the next, or nothing."""
    files = sorted(file for file in folder.rglob("*") if file.suffix in IMPORTS)
    if not files:
        sys.exit(f"{folder} has no sources; correct FOLDERS in {__file__}")
    graph = {file: [other for other in IMPORTS[file.suffix](file) if other != file] for file in files}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return []


def main() -> int:
    cycles = [cycle for folder in FOLDERS if (cycle := cycle_in(ROOT / folder))]
    for cycle in cycles:
        print("import cycle:", " -> ".join(str(file.relative_to(ROOT)) for file in cycle), file=sys.stderr)
    return 1 if cycles else 0


if __name__ == "__main__":
    sys.exit(main())
