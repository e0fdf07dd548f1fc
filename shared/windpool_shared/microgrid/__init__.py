"""A microgrid fed by a pool: what the studies `storage` and `bilevel` share, and what `verify` needs of both."""
