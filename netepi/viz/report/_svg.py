"""A layout as the parts of an SVG picture, in whole units from the upper left."""

from typing import Any

import numpy as np
import shapely

from netepi._arrays import Floats
from netepi.viz._layout import Layout, rings

_LEAST_SIZE = 2400


def svg_parts(layout: Layout) -> dict[str, Any]:
    """The size, and the paths, circles, frames and labels that the template draws."""
    left, bottom, right, top = layout.bounds
    size = max(_LEAST_SIZE, 40 * np.sqrt(len(layout.shapes)))
    zoom = size / max(right - left, top - bottom)

    def placed(xy: Floats) -> Floats:
        return (xy - [left, top]) * [zoom, -zoom]

    centres = np.round(placed(layout.centres), 1)
    simple = shapely.simplify(layout.shapes, 0.6 / zoom)
    frames = [(placed(box.reshape(2, 2)).round(), caption) for box, caption in layout.frames]
    return {
        "width": round((right - left) * zoom),
        "height": round((top - bottom) * zoom + (0.025 * size if frames else 0)),
        "unit": size / 100,
        "border": round(float(np.clip(7 / np.sqrt(len(layout.shapes)), 0.05, 0.7)), 2),
        "shapes": [
            (int(p), "".join(f"{_line(placed(ring))}z" for ring in rings(simple[p])))
            for p in layout.shaped
        ],
        "circles": [
            (int(p), *centres[p], round(layout.radii[p] * zoom, 1)) for p in layout.circled
        ],
        "lines": "".join(_line(placed(line)) for line in layout.lines),
        "frames": [(x0, y1, x1 - x0, y0 - y1, text) for ((x0, y0), (x1, y1)), text in frames],
        "labels": [
            (centres[p, 0], round(centres[p, 1] + layout.radii[p] * zoom), name)
            for p, name in layout.labels.items()
        ],
        "centres": [
            xy if drawn else None for xy, drawn in zip(centres.tolist(), layout.drawn, strict=True)
        ],
    }


def _line(xy: Floats) -> str:
    points = np.rint(xy).astype(int)
    steps = np.diff(points, axis=0)
    moves = " ".join(map(str, steps[steps.any(axis=1)].ravel())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{moves or '0 0'}"
