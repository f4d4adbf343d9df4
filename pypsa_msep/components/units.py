"""Conversions between the trade's units and PyPSA's, on lower heating values."""

HYDROGEN_MWH_PER_NM3 = 0.003
HYDROGEN_MWH_PER_T = 120 / 3.6
AMMONIA_MWH_PER_T = 18.6 / 3.6
RATED_HOURS = 8000  # a Haber-Bosch plant's yearly capacity is its rated output for this long
