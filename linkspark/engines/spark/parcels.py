"""Objects as bytes that any supported NumPy can read, and whose arrays need no copy to be used.

A parcel is the number of its sections, their sizes, and the sections: a pickle, then the raw
content of its large arrays. NumPy's own pickles name private modules, which version 2 renamed.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Sequence
from types import FunctionType, MethodType
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from pyspark import cloudpickle

from linkspark.store.files import Location

#: A file's content, in pieces that are not joined until they are written.
Pieces = Sequence[Any]

#: Executors cannot import these modules, so their functions go as code.
_DRIVER_ONLY = "linkspark.workflow."
_ALIGNMENT = 64
_LEAST_SECTION_BYTES = 1024


def pack(content: Any) -> Pieces:
    arrays: list[memoryview] = []

    def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _LEAST_SECTION_BYTES:
            return True
        arrays.append(buffer.raw())
        return False

    outline = io.BytesIO()
    _Pickler(outline, protocol=5, buffer_callback=stays_in_pickle).dump(content)
    sections = [outline.getvalue(), *arrays]
    header = np.array([len(sections), *map(len, sections)], "<i8").tobytes()
    return [part for piece in (header, *sections) for part in (piece, bytes(_gap(len(piece))))]


def unpack(parcel: Any) -> Any:
    """Return the content. Its large arrays are views of `parcel`, and writable if that is."""
    memory = memoryview(parcel).cast("B")
    count = int.from_bytes(memory[:8], "little")
    sections, at = [], 0
    for size in (8 * (count + 1), *np.frombuffer(memory, "<i8", count, 8).tolist()):
        sections.append(memory[at : at + size])
        at += size + _gap(size)
    return pickle.loads(sections[1], buffers=sections[2:])


def size_of(pieces: Pieces) -> int:
    return sum(map(len, pieces))


def _gap(size: int) -> int:
    return -size % _ALIGNMENT


class _Pickler(cloudpickle.CloudPickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if value.dtype.hasobject:
                return _objects, (value.ravel().tolist(), value.shape)
            # Sums of floats depend on the layout.
            order: Any = "F" if value.flags.fnc else "C"
            raw = pickle.PickleBuffer(np.asarray(value).ravel(order).view(np.uint8).data)
            return _array, (raw, value.dtype, value.shape, order)
        if isinstance(value, np.generic):
            return _scalar, (np.asarray(value),)
        if isinstance(value, np.dtype):
            return _dtype, (dtype_to_descr(value),)
        if isinstance(value, MethodType) and isinstance(value.__self__, Location):
            # By name, since a place may arrive as another class.
            return getattr, (value.__self__, value.__name__)
        if isinstance(value, FunctionType) and str(value.__module__).startswith(_DRIVER_ONLY):
            return self._dynamic_function_reduce(value)
        name = getattr(value, "__name__", None) if callable(value) else None
        if isinstance(name, str) and vars(np).get(name) is value:
            return getattr, (np, "bool_" if value is np.bool_ else name)
        return super().reducer_override(value)


def _array(raw: Any, dtype: Any, shape: tuple[int, ...], order: Any) -> Any:
    return np.frombuffer(raw, dtype).reshape(shape, order=order)


def _objects(values: list[Any], shape: tuple[int, ...]) -> Any:
    return np.fromiter(values, object, len(values)).reshape(shape)


def _scalar(array: Any) -> Any:
    return array[()]


def _dtype(description: Any) -> Any:
    return descr_to_dtype(description)
