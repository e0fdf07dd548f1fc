"""A table's times, whichever way it tells them."""

from collections.abc import Collection

from windpool.reading.day_rows import unfolded
from windpool.reading.notes import Notes
from windpool.reading.repeated_hour import with_repeated_hour
from windpool.reading.spec import Options
from windpool.reading.stated_zones import with_stated_zone
from windpool.reading.table import Table
from windpool.reading.time_columns import Times, numbered_months, read_times
from windpool.reading.untimed import counted_times
from windpool.reading.weather_years import in_weather_years, with_years_in_rows
from windpool_shared.phrases import name_key


def timed(table: Table, options: Options, notes: Notes, sites: Collection[str] = ()) -> tuple[Table, Times]:
    """The table with a row for each step, and their times. Columns of known `sites` are never steps or years."""
    names_sites = any(name_key(name) in sites for name in table.names)
    table = table if names_sites else with_years_in_rows(table)
    if table.untimed and options.quantity == "price" and (months := numbered_months(table, options, notes)):
        return table, months
    if table.untimed:
        return table, counted_times(table, options, notes)
    by_step = None if names_sites else unfolded(table, options, notes)
    table, times = by_step or (table, read_times(table, options, notes))
    table, times = in_weather_years(table, times, options, notes)
    return table, with_stated_zone(table, with_repeated_hour(table, times), options, notes)
