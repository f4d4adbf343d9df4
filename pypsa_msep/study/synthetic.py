"""Made-up weather for demonstrations, with the statistics of a windy, sunny inland site at 40° N."""

from __future__ import annotations

import numpy as np
import pandas as pd

YEAR = pd.date_range("2021-01-01", periods=8760, freq="h")
WIND_HOURS, SOLAR_HOURS, LOAD_HOURS = 3000, 1500, 5000  # full-load hours, as in the paper


def synthetic_weather(seed: int) -> pd.DataFrame:
    """One hourly year of `wind`, `solar` and `load`, per unit. The load is the same for every seed."""
    # Unlike Generator, RandomState is guaranteed to give the same numbers in every NumPy version.
    random = np.random.RandomState(np.random.MT19937(seed))
    return pd.DataFrame({"wind": _wind(random), "solar": _solar(random), "load": _load()}, index=YEAR)


def synthetic_price(weather: pd.DataFrame) -> pd.Series:
    """Hourly prices of about 60 per MWh, which rise with the load and fall with wind and sun."""
    excess = weather / weather.mean() - 1
    return (60 + 45 * excess["load"] - 25 * excess["wind"] - 10 * excess["solar"]).clip(lower=0)


def _red_noise(random: np.random.RandomState, hours: float) -> np.ndarray:
    """Unit-variance noise whose autocorrelation falls by 1/e in `hours`; the year's end joins its start."""
    lag = np.minimum(np.arange(8760), 8760 - np.arange(8760))
    spectrum = np.abs(np.fft.rfft(np.exp(-lag / hours)))
    noise = np.fft.irfft(np.sqrt(spectrum) * np.fft.rfft(random.standard_normal(8760)))
    return (noise - noise.mean()) / noise.std()


def _scaled(shape: np.ndarray, full_load_hours: float) -> np.ndarray:
    for _ in range(20):  # clipping takes back a little of each scaling
        shape = np.minimum(shape * full_load_hours / shape.sum(), 1)
    return shape


def _wind(random: np.random.RandomState) -> np.ndarray:
    gusts = _red_noise(random, 4)
    gusts = (gusts + np.roll(gusts, 1) + np.roll(gusts, 2)) / 2.7  # smooth from hour to hour, as a wind farm is
    daily = np.cos(2 * np.pi * (YEAR.hour.to_numpy() - 14) / 24)
    weather = 0.6 * gusts + 0.77 * _red_noise(random, 42) + 0.25 * daily
    speed = np.maximum(7.0 + 3.8 * weather, 0)
    return _scaled(np.clip((speed**3 - 3**3) / (10.8**3 - 3**3), 0, 1), WIND_HOURS)


def _solar(random: np.random.RandomState) -> np.ndarray:
    latitude = np.radians(40)
    declination = np.radians(23.45) * np.sin(2 * np.pi * (np.arange(8760) // 24 + 1 - 81) / 365)
    angle = np.radians(15 * (YEAR.hour.to_numpy() - 12.5))

    def incidence(latitude: float) -> np.ndarray:
        cosine = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(angle)
        return np.maximum(cosine, 0)

    clear_sky = incidence(latitude - np.radians(20)) * incidence(latitude) ** 0.3  # tilt, and loss in the air
    clearness = 1 - 0.75 / (1 + np.exp(2 - 1.8 * _red_noise(random, 20)))
    return _scaled(clear_sky * clearness, SOLAR_HOURS)


def _load() -> np.ndarray:
    """A stylised delivery curve: high by day, and in summer and winter."""
    by_day = np.where((YEAR.hour >= 8) & (YEAR.hour < 22), 0.7, 0.4)
    return _scaled(by_day * np.where(YEAR.month.isin([1, 6, 7, 8, 12]), 1.15, 0.9), LOAD_HOURS)
