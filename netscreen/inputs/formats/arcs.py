"""Lines with true arcs and M values. GEOS reads no arcs, and GDAL's chords come without their M."""

import io
import struct

import numpy as np
import shapely

_LINE, _MULTILINE, _ARCS, _COMPOUND, _MULTICURVE = 2, 5, 8, 9, 11  # as ISO WKB numbers them
_CHORD = np.radians(2)  # the angle that one chord turns through: it is 0.005% shorter than its arc


def has_arcs(wkb: bytes) -> bool:
    """Tell whether a shape is of a type that may hold arcs."""
    return _header(io.BytesIO(wkb))[1] % 1000 in (_ARCS, _COMPOUND, _MULTICURVE)


def as_chords(wkb: bytes) -> shapely.Geometry:
    """Read a curve as a line of short chords, whose Z and M run evenly along each arc."""
    kind = _header(io.BytesIO(wkb))[1]
    dimensions = kind - kind % 1000  # 1000 for Z, 2000 for M and 3000 for both
    lines = [
        struct.pack("<BII", 1, dimensions + _LINE, len(part)) + part.astype("<f8").tobytes()
        for part in _parts(io.BytesIO(wkb))
    ]
    if len(lines) == 1 and kind % 1000 != _MULTICURVE:
        return shapely.from_wkb(lines[0], on_invalid="ignore")
    whole = struct.pack("<BII", 1, dimensions + _MULTILINE, len(lines)) + b"".join(lines)
    return shapely.from_wkb(whole, on_invalid="ignore")


def _header(stream: io.BytesIO) -> tuple[str, int]:
    order = "<" if stream.read(1) == b"\x01" else ">"
    return order, struct.unpack(f"{order}I", stream.read(4))[0]


def _parts(stream: io.BytesIO) -> list[np.ndarray]:
    """Read one shape, and return the vertices of each of its unbroken lines."""
    order, kind = _header(stream)
    (count,) = struct.unpack(f"{order}I", stream.read(4))
    if kind % 1000 in (_LINE, _ARCS):
        width = (2, 3, 3, 4)[kind // 1000]
        points = np.frombuffer(stream.read(8 * width * count), f"{order}f8").reshape(count, width)
        if kind % 1000 == _LINE:
            return [points] if count else []
        return _joined([_arc(*points[start : start + 3]) for start in range(0, count - 2, 2)])
    parts = [part for _ in range(count) for part in _parts(stream)]
    return _joined(parts) if kind % 1000 == _COMPOUND else parts


def _joined(pieces: list[np.ndarray]) -> list[np.ndarray]:
    """Each piece starts where the last one ends."""
    return [np.vstack([pieces[0], *(piece[1:] for piece in pieces[1:])])] if pieces else []


def _arc(start: np.ndarray, middle: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return vertices on the circle from `start` through `middle` to `end`."""
    origin = complex(*start[:2])
    via, to = complex(*middle[:2]) - origin, complex(*end[:2]) - origin
    left = (via.conjugate() * to).imag  # twice the area of the three points' triangle
    if to == 0 and via != 0:  # a whole circle, given by two opposite points
        centre, halfway, sweep = via / 2, np.pi, 2 * np.pi
    elif abs(left) <= 1e-9 * abs(via) * abs(to):
        return np.array([start, end])
    else:
        centre = 1j * (via * abs(to) ** 2 - to * abs(via) ** 2) / (2 * left)
        sense = np.sign(left)
        turns = np.angle((np.array([via, to]) - centre) / -centre)
        halfway, sweep = sense * (sense * turns % (2 * np.pi))
    shares = np.linspace(0, 1, max(int(np.ceil(abs(sweep) / _CHORD)), 2) + 1)
    places = origin + centre - centre * np.exp(1j * sweep * shares)
    others = [
        # A geodatabase stores values only at an arc's ends, and its middle then repeats one or has none.
        np.interp(shares, [0, halfway / sweep, 1], [first, between, last])
        if min(first, last) < between < max(first, last)
        else first + shares * (last - first)
        for first, between, last in zip(start[2:], middle[2:], end[2:], strict=True)
    ]
    vertices = np.column_stack([places.real, places.imag, *others])
    vertices[[0, -1]] = start, end  # exactly, so that lines still meet
    return vertices
