"""An expired licence is no fault of a scenario, however a user's function comes by its gurobipy model."""

import gurobipy
import pytest

import windpool
from tests.own import projects


@pytest.mark.parametrize("model", ["case.model()", "gurobipy.Model()"])
def test_an_expired_licence_stops_the_run_and_names_the_cure(model, monkeypatch):
    def expired(**_):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "License expired, key hunter2")

    monkeypatch.delenv("GRB_LICENSE_FILE", raising=False)
    monkeypatch.setattr(gurobipy, "Env", expired)
    monkeypatch.setattr(gurobipy, "Model", expired)
    projects.model(model, top="import gurobipy")
    with pytest.raises(windpool.RunError, match="pip install --upgrade gurobipy") as raised:
        projects.run()
    assert "hunter2" not in str(raised.value)
    assert windpool.status()["pending"].tolist() == [3]
