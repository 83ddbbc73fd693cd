"""`dsgepy models` and `dsgepy copy`."""

from __future__ import annotations

import re
from pathlib import Path

from dsgepy.bundled import bundled, bundled_models, opening_comment
from dsgepy.errors import DsgeError, did_you_mean, listing

_DATAFILE = re.compile(r"(?<=datafile=')\.\./data/([\w.]+)")


def list_models() -> int:
    models = bundled_models()
    width = max(map(len, models))
    for name, path in models.items():
        summary = opening_comment(path.read_text("utf-8")).partition("\n\n")[0]
        print(f"{name:{width}}  {' '.join(summary.split())}")
    return 0


def copy_model(name: str, folder: Path) -> int:
    """Write the model, and the data that it reads, where they can be edited."""
    models = bundled_models()
    if name not in models:
        remedy = did_you_mean(name, models) or f"Choose among {listing(models)}."
        raise DsgeError(f"There is no bundled model '{name}'.", remedy=remedy)
    text = models[name].read_text("utf-8")
    files = {f"{name}.mod": _DATAFILE.sub(r"\1", text).encode()}
    files |= {data: (bundled("data") / data).read_bytes() for data in _DATAFILE.findall(text)}
    for file, content in files.items():
        path = folder / file
        if path.exists() and (file.endswith(".mod") or path.read_bytes() != content):
            remedy = "Move it away, or give another folder with --out."
            raise DsgeError(f"'{path}' exists, and is left as it is.", remedy=remedy)
    folder.mkdir(parents=True, exist_ok=True)
    for file, content in files.items():
        (folder / file).write_bytes(content)
        print(f"Wrote {folder / file}")
    return 0
