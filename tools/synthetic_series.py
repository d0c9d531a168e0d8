"""Write the synthetic series of the bundled cases: python tools/synthetic_series.py cases

Nothing here is measured. Loads follow a made-up temperature and a working week; prices have two daily
peaks, a dip under the midday sun, and noise. The seed fixes every value.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SEED = 2019


def site(hours: np.ndarray, seed: int) -> pd.DataFrame:
    """Loads, weather and prices at the given hours since midnight on Monday 1 January."""
    random = np.random.RandomState(seed)  # unlike Generator's, its stream is frozen across NumPy versions
    step = hours[1] - hours[0]

    def noise(memory_hours: float) -> np.ndarray:
        kept = np.exp(-step / memory_hours)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(hours)))

    clock = hours % 24

    def peak(at: float, width: float) -> np.ndarray:
        return np.exp(-(((clock - at) / width) ** 2))

    summer = -np.cos(2 * np.pi * (hours / 24 - 15) / 365)
    temperature = 13 + 10 * summer + 4 * np.cos(2 * np.pi * (clock - 15) / 24) + 2.5 * noise(60)
    busy = peak(13, 5) * np.where(hours // 24 % 7 < 5, 1, 0.4)
    solar = (peak(12.5, 3.2 + summer) * (0.62 + 0.25 * summer) * np.clip(0.85 + 0.25 * noise(12), 0.15, 1.1)).clip(0)
    price = 88 - 8 * summer + 30 * peak(8, 2) + 48 * peak(19, 2.5) - 55 * solar + 13 * noise(30) + 5 * noise(1)
    return pd.DataFrame(
        {
            "electricity_kw": (520 + 380 * busy + 18 * noise(3)).round(),
            "heat_kw": (260 + 38 * (16 - temperature).clip(0) + 140 * peak(7, 2.5) + 15 * noise(3)).round(),
            "cooling_kw": (260 + 48 * (temperature - 14).clip(0) + 300 * busy + 12 * noise(3)).round(),
            "heat_pump_cop": (2.7 + 0.055 * temperature).round(2),
            "solar": solar.round(2),
            "price": price.round(1),
        }
    )


def main(folder: Path) -> None:
    year = site(np.arange(8760.0), SEED)
    year["month"] = pd.date_range("2018-01-01", periods=len(year), freq="h").month  # that year began on a Monday
    day = site(24 * 100 + np.arange(96) / 4, SEED + 1)
    day.insert(0, "start", pd.date_range("2024-04-10", periods=96, freq="15min").strftime("%Y-%m-%d %H:%M"))
    for name, frame in (("synthetic-year", year), ("synthetic-quarter-hours", day)):
        frame.to_csv(folder / f"{name}.csv", index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
