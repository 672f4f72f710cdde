"""Against a real one-node Slurm, which the test starts on 127.0.0.1 and stops."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from support import cli, wait_for, write_study

import mis_em

PATH = f"{os.environ['PATH']}:/usr/sbin"
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
ReturnToService=2
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes={host} Default=YES State=UP
"""


def free_ports():
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]


@pytest.fixture
def slurm(monkeypatch):
    tools = {name: shutil.which(name, path=PATH) for name in ("munged", "slurmctld", "slurmd")}
    if not all(tools.values()):
        pytest.skip("needs Debian's slurmctld, slurmd, slurm-client and munge")
    # A socket's path must be short, and pytest's folders are not.
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("w") as log:
        home, host = Path(scratch), socket.gethostname().split(".")[0]
        home.chmod(0o755)
        text = CONFIGURATION.format(
            host=host, ports=free_ports(), user=getpass.getuser(), home=home
        )
        (home / "slurm.conf").write_text(text)
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o600)
        monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        files = {
            "socket": "munge.socket",
            "key-file": "key",
            "pid-file": "pid",
            "seed-file": "seed",
        }
        munge = [f"--{option}={home / name}" for option, name in files.items()]
        daemons = []
        try:
            for name, *options in (
                ["munged", "-Ff", *munge],
                ["slurmctld", "-D"],
                ["slurmd", "-D"],
            ):
                daemons.append(subprocess.Popen([tools[name], *options], stdout=log, stderr=log))
                wait_for((home / "munge.socket").exists)
            wait_for(lambda: "idle" in subprocess.getoutput("sinfo --noheader"))
            yield
            subprocess.run(["scancel", "--me"], check=True)
        finally:
            for daemon in daemons[::-1]:
                daemon.terminate()
                daemon.wait()


def test_a_cancelled_task_is_sent_again_and_the_results_equal_a_local_run(
    slurm, tmp_path, tiny_run
):
    out, cache = tmp_path / 'it\'s a "run" $HOME', tmp_path / "cache"
    path = write_study(tmp_path / "my study.toml")
    submit = "submit", path, "--out", out, "--ranks", 2, "--time", 10, "--cache", cache
    assert "Submitted 2 jobs" in cli(*submit, "--partition", "main").stdout
    subprocess.run(["scancel", mis_em.status(out)[1].slurm_id], check=True)
    wait_for(lambda: [task.state for task in mis_em.status(out)] == ["finished", "missing"], 300)
    assert "1 of 2 finished" in cli("status", out).stdout
    assert "submit again" in cli("collect", out, status=1).stderr

    assert "Submitted 1 jobs" in cli(*submit).stdout
    assert "Nothing to submit" in cli(*submit).stdout
    wait_for(lambda: all(task.state == "finished" for task in mis_em.status(out)), 300)
    cli("collect", out, "--cache", cache)
    collected, local = mis_em.open_results(out), mis_em.open_results(tiny_run)
    assert abs(collected.e_theta - local.e_theta).max() < 1e-3 * abs(local.e_theta).max()
    assert (out / "report.html").exists()


def test_the_script_alone_runs_a_job_with_only_meep_and_the_folder(tmp_path):
    out = tmp_path / "a; b $(c)"
    path = write_study(
        tmp_path / "s.toml",
        sweep={"shifts_mm": [[0, 0]], "gap_mm": [1.5]},
        solver={"max_travel_mm": 200.0},
    )
    options = "--account", "lab", "--setup", "export SET_UP=1", "--cache", tmp_path / "cache"
    cli(
        "submit",
        path,
        "--out",
        out,
        "--write-only",
        *options,
        "--meep-python",
        mis_em.find_meep().python,
    )
    assert "#SBATCH --account=lab" in (out / "submit.sh").read_text()
    for task in "01":
        bare = {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path), "SLURM_ARRAY_TASK_ID": task}
        subprocess.run(["bash", "submit.sh"], cwd=out, env=bare, check=True)
    assert "\nexport SET_UP=1\n" in (out / "submit.sh").read_text()
    assert mis_em.collect(out).gap_mm.values.tolist() == [1.0, 1.5]


def test_srun_and_nodes_reach_the_script(tmp_path):
    cluster = mis_em.Cluster(ranks=8, nodes=2, launcher="srun --mpi=pmix")
    machine = mis_em.Machine(cache=tmp_path / "cache")
    mis_em.submit(write_study(tmp_path / "s.toml"), tmp_path, cluster, send=False, machine=machine)
    script = (tmp_path / "submit.sh").read_text()
    assert "#SBATCH --nodes=2" in script
    assert "srun --mpi=pmix -n 8" in script
    with pytest.raises(mis_em.InputError, match="partition"):
        mis_em.submit(tmp_path / "s.toml", tmp_path, mis_em.Cluster(partition="a\nrm x"))
