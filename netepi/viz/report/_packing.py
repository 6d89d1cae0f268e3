"""Values by day and patch, packed small. ``report.js`` holds the inverse.

Each value becomes a whole *code* that holds just the digits shown: -1 for NaN, 0 for zero, 1 for
less than `LEAST`, then 900 codes a decade (three significant figures) up to 100, then one for
each whole number. Codes change smoothly from day to day, so their second differences deflate well.
"""

import base64
import zlib
from typing import Any

import numpy as np

from netepi._arrays import Floats, Ints

LEAST = 0.001
_CODE_OF_100 = 2 + 5 * 900


def codes(values: Floats) -> Ints:
    """The code of each value. A solver's slightly negative count is less than `LEAST` too."""
    small = np.clip(np.nan_to_num(values), LEAST, 100)
    decade = np.floor(np.log10(small))
    digits = np.rint(small * 10 ** (2 - decade))
    chosen = np.select(
        [np.isnan(values), values == 0, values < LEAST, values < 100],
        [-1, 0, 1, 2 + 900 * (decade + 3) + digits - 100],
        _CODE_OF_100 - 100 + np.rint(values),
    )
    return chosen.astype(np.int64)


def packed(values: Floats) -> dict[str, Any]:
    """A table of frames by patches, as ``planes`` bytes a value in base 64."""
    steps = np.diff(codes(values), n=2, axis=0, prepend=np.zeros((2, values.shape[1]), np.int64))
    unsigned = np.where(steps < 0, -2 * steps - 1, 2 * steps).T.astype("<u8", order="C")
    planes = max(1, -(-int(unsigned.max()).bit_length() // 8))
    data = unsigned.view(np.uint8).reshape(-1, 8).T[:planes].tobytes()
    text = base64.b64encode(zlib.compress(data)).decode()
    return {"frames": len(values), "planes": planes, "data": text}
