import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "dsgepy"
ORDER = (
    "version errors bundled language symbolic kernels plugins solve data statespace inference "
    "report front commands cli __main__ __init__"
).split()


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and not node.level:
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("dsgepy."))


@pytest.mark.parametrize("part", [*ORDER, "banks"])
def test_a_part_imports_only_from_those_above_it(part):
    allowed = {"errors", "plugins", "banks"} if part == "banks" else ORDER[: ORDER.index(part) + 1]
    files = [*PACKAGE.glob(f"{part}.py"), *(PACKAGE / part).rglob("*.py")]
    assert files
    assert [(f.name, p) for f in files for p in imported_parts(f) if p not in allowed] == []
