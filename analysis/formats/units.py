"""Other people's units in ours."""

import numpy as np

from analysis.arrays import Floats

# Times and converted values are rounded to this, so that a night that is sent, stored or exported reads back the same.
DECIMALS = 6

MG_PER_UNIT = {"mg": 1.0, "g": 1000.0, "ms2": 1000 / 9.80665}
MV_PER_UNIT = {"v": 1000.0, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "nv": 1e-6}
UV_PER_UNIT = {unit: 1000 * scale for unit, scale in MV_PER_UNIT.items()}


def celsius(fahrenheit: Floats) -> Floats:
    return np.round((np.clip(fahrenheit, -1e12, 1e12) - 32) / 1.8, DECIMALS)


def mg_per_unit_at_rest(x: Floats, y: Floats, z: Floats) -> float | None:
    """A sleeper's accelerometer mostly reads 1 g, which gives away a unit that the file does not state."""
    size = np.hypot(np.hypot(x, y), z)
    size = size[np.isfinite(size)]
    usual = float(np.median(size)) if len(size) else 0.0
    return next((scale for scale in MG_PER_UNIT.values() if 800 < usual * scale < 1200), None)
