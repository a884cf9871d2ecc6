"""What the writer and the readers of results.nc agree on. docs/results.md has the format."""

FORMAT_VERSION = 2

CELL = ("scenario", "procedure", "replicate")
PATHS = ("biomass", "harvest_rate", "advice", "tac", "catch", "flags", "unreported", "bycatch")
"""Variables with a value for each cell and year."""
CONSTANTS = ("draw", "K", "msy", "b_msy", "harvest_rate_msy", "initial_biomass")
"""Variables with a value for each scenario and replicate."""
STACKED = {
    "fleet_catch": ("fleet", "year"),
    "index_value": ("index", "index_year"),
    "estimate_value": ("estimate", "year"),
    "series_value": ("series", "year"),
}
"""Variables with a table for each cell, and its dimensions. The first is a list of names."""
MESSAGES = "messages"
"""An attribute. Results that lack it are older, and can hold the messages of errors."""
