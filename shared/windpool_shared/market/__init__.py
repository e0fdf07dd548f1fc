"""The day-ahead market: a virtual power plant, the outcomes that it faces, and what a plan earns in them."""
