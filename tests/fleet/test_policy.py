"""The bucket policy, as SeaweedFS enforces it on four users who have no rights of their own."""

import json
import os
import re
from pathlib import Path

import pytest

import windpool
from tests.fleet.watching import STUDY, assert_equals_local
from tests.messages import refused
from windpool.cluster.programs import store_program, store_version
from windpool_shared.errors import DeniedError
from windpool_shared.store import open_store
from windpool_shared.store.objects import write
from windpool_shared.store.versions import version_ids

POLICY = Path(__file__).parents[2] / "deploy/bucket-policy.json"


pytestmark = pytest.mark.drill


def put_policy(owner, without=None):
    # SeaweedFS knows users by other names than Amazon knows roles.
    policy = json.loads(re.sub(r"arn:aws:iam::\d+:role/windpool-", "arn:aws:iam::*:user/", POLICY.read_text()))
    for statement in policy["Statement"] if without else []:
        if isinstance(statement["Resource"], list):
            statement["Resource"] = [one for one in statement["Resource"] if without not in one]
    if "4.18" in store_version(store_program()).split():
        # Unlike Amazon and 4.48, version 4.18 wants bare principals, and judges a listing by its prefix.
        for statement in policy["Statement"]:
            statement["Principal"] = statement["Principal"]["AWS"]
            if statement["Action"] == "s3:ListBucket":
                statement["Resource"] = [statement["Resource"], f"{statement['Resource']}/*"]
    owner.put_bucket_policy(Bucket="windpool", Policy=json.dumps(policy))


def test_the_policy_allows_each_role_its_work_and_no_more(cluster, worker, monkeypatch, local):
    def keys(role):
        return {name: value for name, value in cluster.variables(role).items() if name.startswith("AWS_")}

    def become(role):
        for name, value in keys(role).items():
            monkeypatch.setenv(name, value)
        return open_store(os.environ["WINDPOOL_STORE"], create=role == "launcher")

    owner = cluster.s3_client()
    put_policy(owner)
    monkeypatch.setenv("WINDPOOL_STORE", "s3://windpool/results")
    try:
        become("launcher")
        worker(**keys("worker"))
        assert_equals_local(windpool.run(STUDY), local)
        for _ in range(3):
            windpool.open_sweep("coast").collect()
        assert len(version_ids(become("launcher"), "coast")) == 2
        for role, key in (("launcher", "elsewhere"), ("worker", "data/x"), ("reader", "batches/x")):
            with pytest.raises(DeniedError):
                write(become(role), key, b"")
        with pytest.raises(DeniedError):
            become("worker").delete("sweeps/coast.json")
        become("reader")
        assert len(windpool.query("from portfolio where sweep = 'coast'")) == 48

        write(become("worker"), f"files/{'0' * 64}", b"saved")
        for role in ("launcher", "worker", "reader"):
            become(role)
            with refused("store-denied"):
                windpool.delete("coast")
            with refused("store-denied"):
                windpool.gc()
        assert windpool.gc(dry_run=True).bytes == 0
        assert windpool.copy("coast", "mine").status()["optimal"] == 48
        keeper = become("keeper")
        with pytest.raises(DeniedError):
            write(keeper, "batches/x", b"")
        windpool.delete("coast")
        assert windpool.gc().bytes > 0
        assert keeper.keys("batches") == keeper.keys("data") == keeper.keys("sweeps") == []
        become("launcher")
        assert_equals_local(windpool.copy("coast", os.environ["WINDPOOL_STORE"], store="mine"), local)
    finally:
        owner.delete_bucket_policy(Bucket="windpool")
        owner.close()


def test_a_policy_that_lets_nobody_delete_versions_only_keeps_them(cluster, monkeypatch, local):
    owner = cluster.s3_client()
    put_policy(owner, without="sweeps/versions")
    for name, value in (cluster.variables("launcher") | {"WINDPOOL_STORE": "s3://windpool/results"}).items():
        monkeypatch.setenv(name, value)
    try:
        sweep = windpool.run(STUDY | {"name": "kept"}, broker="", jobs=1, report=False)
        for _ in range(2):
            sweep.collect()
        assert_equals_local(sweep, local)
        assert len(version_ids(open_store("s3://windpool/results"), "kept")) == 3
    finally:
        owner.delete_bucket_policy(Bucket="windpool")
        owner.close()
