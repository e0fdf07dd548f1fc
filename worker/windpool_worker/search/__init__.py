"""The bookkeeping that the studies' tree searches and Benders loops share. Each keeps its own loop and mathematics.

    Search                                                  OpenNodes   Incumbent   TrustRegion
    portfolio: branch and bound over the sites                  ✓           ✓
    settlement: branch and cut over the groups                  ✓           ✓
    expansion: branch and bound over the builds                 ✓           ✓
    expansion: Benders by days, then a tree on its master       ✓           ✓            ✓
    bidding: Benders by outcomes                                            ✓            ✓
    bilevel: Benders by stretches of time                                   ✓

The loops are not shared, because they differ at every step. Portfolio leaves a node open while it works on it, so that
its stored proof is whole at any time limit. Settlement cuts within a node. Expansion plunges to a leaf. And the three
masters differ in what a cut bounds, in what makes a step good, and in when to stop.
"""

from windpool_worker.search.incumbent import Incumbent
from windpool_worker.search.open_nodes import OpenNodes
from windpool_worker.search.trust_region import TrustRegion

__all__ = ["Incumbent", "OpenNodes", "TrustRegion"]
