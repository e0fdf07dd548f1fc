"""How much the output of a mix of sites varies, and the mixes for which that is least."""
