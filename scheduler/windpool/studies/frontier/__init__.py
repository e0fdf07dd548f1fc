"""The frontier study's tables, finding, figures and checks."""

from windpool.outputs import Outputs
from windpool.studies.frontier.figures import figures
from windpool.studies.frontier.finding import finding
from windpool.studies.frontier.tables import TABLES, backfill, derive
from windpool.studies.frontier.verify import Rechecker
from windpool.unported.scenarios import setting_names
from windpool_shared.studies.frontier import STUDY

_SHARES = ("target", "mean", "std", "std_left", "std_right", "least_std", "cloud_mean", "cloud_std", "data_std")
_POOLING = ("alone_std", "single_std_mean", "least_alone_std", "equal_std")

OUTPUTS = Outputs(
    metric="std",
    printed=(*setting_names(STUDY, "target"), "target", "std", "std_left", "std_right", "skew", "sites_used", "status"),
    derived=TABLES,
    derive=derive,
    finding=finding,
    figures=figures,
    recheck=Rechecker,
    best_mix_by="std",
)

object.__setattr__(STUDY, "metrics_of_stored", backfill)  # UNPORTED
