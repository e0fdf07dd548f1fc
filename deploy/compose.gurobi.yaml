# Add this file to give the workers a Gurobi licence:
#   GUROBI_LICENCE=~/gurobi.lic docker compose -f deploy/compose.yaml -f deploy/compose.gurobi.yaml up
services:
  worker:
    environment:
      GRB_LICENSE_FILE: /run/secrets/gurobi
    secrets: [gurobi]

secrets:
  gurobi:
    file: ${GUROBI_LICENCE:?Set GUROBI_LICENCE to the path of gurobi.lic}
