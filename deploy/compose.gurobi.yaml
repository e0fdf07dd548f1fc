# Add this file to give the workers a Gurobi licence:
#   GUROBI_LICENCE=~/gurobi.lic LICENCE_OWNER=$(id -u) \
#       docker compose -f deploy/compose.yaml -f deploy/compose.gurobi.yaml up
# It must be a kind that works in a container: a web licence (WLS), or the client file of a token server, a Compute
# Server or Instant Cloud. A node-locked or named-user academic licence does not, and `auto` then uses HiGHS.
# Set WINDPOOL_SOLVER=gurobi for the run to have `windpool status` name such a fault instead.
services:
  worker:
    # The secret keeps the owner and the mode that it has on the host, so only its owner can read one of mode 0600.
    user: "${LICENCE_OWNER:-10001}"
    environment:
      GRB_LICENSE_FILE: /run/secrets/gurobi
      # That user has no home in the image.
      WINDPOOL_CACHE: /tmp/cache
      NUMBA_CACHE_DIR: /tmp/numba
    secrets: [gurobi]

secrets:
  gurobi:
    file: ${GUROBI_LICENCE:?Set GUROBI_LICENCE to the path of gurobi.lic}
