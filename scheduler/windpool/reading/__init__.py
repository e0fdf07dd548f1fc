"""Users' files, read in stages. Each stage refuses what is ambiguous, and notes what it assumes.

locate     which files a key names
unpack     bytes, out of gzip and zip, within limits
sources    sheets: rows and columns, from text (decode, delimited), workbooks, Parquet, frames and records
framing    the table within a sheet (foreign_rows, widths), after `rename` and `where` (selecting)
timing     its times: in columns (time_columns, time_parts, clock), a row a day (day_rows), or none (untimed);
           and stated_zones
stamps     the interval of time that each row stands for (zones, calendar_steps)
layout     which values belong to which site (value_columns, issue_times), as numbers
align      one regular series from all the pieces, in MW (units)
screening  which series are sites, by their names (non_sites) and their values (behaviour)
series     all of the above for one key; outputs joins those of the sites, and load all keys
suspects   data that reads well but looks wrong, after factors has divided output by capacity

A grid takes another way: matlab finds the fields of a case file, matpower its tables, and network what is in service,
with its generator_costs.

Each fault and notice is a Message. One that asks for a key has the lines to paste as its value `lines` (advice), and
init writes those that are sure (guessing). One that only names keys in words has them as `suggests`. Either kind
needs a case in tests/reading/advice/, which follows its advice.
"""
