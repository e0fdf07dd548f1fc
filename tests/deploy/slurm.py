"""Runs deploy/slurm-array.sbatch under a real SLURM, and exits 1 if a scenario is solved twice or not at all.

    apt-get install slurmctld slurmd slurm-client munge iproute2
    sudo .venv/bin/python -m tests.deploy.slurm

The daemons get their own config, key, state and sockets in a temporary folder, and a network namespace with only
loopback. An installed cluster is not touched.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import windpool
from tests.fleet.plant import plant_file
from tests.fleet.watching import until
from tests.shards import attempt_counts, versions

SCRIPT = Path(__file__).parents[2] / "deploy/slurm-array.sbatch"
CONFIG = """
ClusterName=rehearsal
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=3 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES
"""
PORTFOLIO = """
study = "portfolio"
[data]
source = "synthetic"
count = 4
[grid]
gamma = [0.1, 0.3, 0.5, 0.7, 0.9]
alpha = [0.9, 0.95]
"""


def output(*words, **variables):
    done = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | variables, timeout=60)
    return done.stdout.strip()


def start_slurm(folder, stack):
    def start(*words):
        process = stack.enter_context(subprocess.Popen(words, stdout=log, stderr=log))
        stack.callback(process.terminate)

    log = stack.enter_context((folder / "daemons.log").open("w"))
    output("ip", "link", "set", "lo", "up")
    # SLURM resolves no address on a machine that has none but 127.0.0.1.
    output("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
    (folder / "slurm.conf").write_text(CONFIG.format(host=socket.gethostname().partition(".")[0], folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    (key := folder / "munge.key").touch(0o600)
    key.write_bytes(secrets.token_bytes(128))
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
    until((folder / "munge.socket").exists)
    (folder / "state").mkdir()
    start("slurmctld", "-D")
    start("slurmd", "-D")
    until(lambda: output("sinfo", "--noheader", "--format=%t") == "idle")
    stack.callback(output, "scancel", "--partition=all")


def submit(array, *words, **variables):
    return output("sbatch", "--parsable", f"--array={array}", "--cpus-per-task=1", SCRIPT, *words, **variables)


def wait_for_tasks(left=0):
    until(lambda: len(output("squeue", "--noheader", "--array").splitlines()) == left, 120)


def endings(job):
    return Counter(word for word in output("scontrol", "show", "job", job).split() if word.startswith("JobState="))


def require_solved_once(name):
    sweep, counts = windpool.open_sweep(name), attempt_counts(name)
    print(f"{name}: {len(counts)} scenarios, {counts.total()} stored attempts, {len(versions(name))} version.")
    assert (set(counts.values()), len(versions(name)), sweep.status()["pending"]) == ({1}, 1, 0)
    assert sweep.verify() == []
    assert Path(f"windpool-results/reports/{name}.html").exists()


def rehearse():
    print(output("sinfo", "--version"))
    Path("coast.toml").write_text(PORTFOLIO)
    job = submit("1-3", "coast.toml", "3", "--solver", "highs")
    wait_for_tasks()
    assert endings(job) == {"JobState=COMPLETED": 3}
    require_solved_once("coast")

    # The first task stays at its second scenario, and is killed there.
    job = submit("1-4", plant_file(sizes=12), "4", PLANT_WAITS="1")
    until(lambda: list(Path().glob("waits-*")))
    wait_for_tasks(left=1)
    output("scancel", f"{job}_1")
    wait_for_tasks()
    print(status := output("windpool", "status", "plant"))
    assert "--array=1" in status.split()
    job = submit("1", "plant.toml", "4")
    wait_for_tasks()
    assert endings(job) == {"JobState=COMPLETED": 1}
    require_solved_once("plant")


def main():
    if sys.argv[1:] != ["--inside"]:
        sys.exit(subprocess.call(["unshare", "--net", sys.executable, "-m", "tests.deploy.slurm", "--inside"]))
    for name in [name for name in os.environ if name.startswith(("WINDPOOL_", "SLURM_", "SBATCH_"))]:
        del os.environ[name]
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # munged insists that anyone can reach its socket.
        folder.chmod(0o755)
        os.chdir(folder)
        try:
            start_slurm(folder, stack)
            rehearse()
        finally:
            for log in [*sorted(folder.glob("*.out")), *([folder / "daemons.log"] if sys.exception() else [])]:
                print(f"\n{log.name}:\n{log.read_text()}")
    print("The job array holds.")


if __name__ == "__main__":
    main()
