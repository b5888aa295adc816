"""Convert a row's ``detail`` to bytes and back.

Pickle is not used, because a result folder may come from someone else.
"""

import functools
import io
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sarscint.results import records
from sarscint.results.columns import plain

SUFFIX = ".npz"


@functools.cache
def _records() -> dict[str, type]:
    """Return the classes that a detail may hold. Those of SAR are slow to import, so they wait."""
    from sarscint.sar.aperture.field import ApertureField
    from sarscint.sar.aperture.refocusing import Refocusing
    from sarscint.sar.correction.patches import Patch
    from sarscint.sar.correction.pooling import FittedDetail
    from sarscint.sar.image.band import Band

    own = (kind for kind in vars(records).values() if isinstance(kind, type) and is_dataclass(kind))
    return {
        kind.__name__: kind for kind in (*own, Refocusing, ApertureField, Band, FittedDetail, Patch)
    }


def pack(detail: Any) -> bytes:
    """The arrays, with a tree in JSON that says where each belongs."""
    arrays: dict[str, Any] = {}

    def describe(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"array{len(arrays)}"] = value
            return {"array": name}
        if is_dataclass(value):
            parts = {one.name: describe(getattr(value, one.name)) for one in fields(value)}
            return {"record": type(value).__name__, "fields": parts}
        return plain(value)

    tree = json.dumps(describe(detail))
    np.savez(packed := io.BytesIO(), tree=tree, **arrays)
    return packed.getvalue()


def unpack(data: bytes) -> Any:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:

        def build(node: Any) -> Any:
            if not isinstance(node, dict):
                return node
            if "array" in node:
                return arrays[node["array"]]
            return _records()[node["record"]](**{k: build(v) for k, v in node["fields"].items()})

        return build(json.loads(arrays["tree"].item()))
