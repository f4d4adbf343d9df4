"""Small studies whose optimum can be worked by hand."""

# One undiscounted year in two steps: wind blows in the first half only, and the load is 10 MW throughout.
HALF_YEARS = """\
currency = "EUR"
profiles = "weather.csv"

[horizon]
first_year = 2030
stages = 1
years_per_stage = 1
discount_rate = 0.0
hours_per_step = 4380

[export]
capacity_mw = 20
"""
WIND = "[wind]\ncapex_per_kw = 1000\n"
COAL = "[coal]\ncapex_per_kw = 2000\ncoal_price_per_t = 100\nmin_load = 0\n"
WRITTEN_OFF = "\nlifetime = 1\nom_share = 0"


def write_weather(path, first_half=1.0, second_half=0.0):
    path.write_text("wind,solar,load\n" + f"{first_half},0.1,0.5\n" * 4380 + f"{second_half},0.2,0.5\n" * 4380)
    return path


def write_study(folder, *sections):
    """Every technology lasts one year and has no O&M, so that it costs exactly its investment."""
    write_weather(folder / "weather.csv")
    text = "".join(section.replace("]", "]" + WRITTEN_OFF, "capex" in section) + "\n" for section in sections)
    (folder / "study.toml").write_text(HALF_YEARS + text, encoding="utf-8")
    return folder / "study.toml"
