"""These tests use a real one-node Slurm, which they start on 127.0.0.1 and stop."""

import functools
import getpass
import os
import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from support import CORES, SPECK, cli, need_meep, study, wait_for, write_study

import mis_em
from solver_bridge import discovery
from solver_bridge.slurm.environment import outside_any_job
from solver_bridge.slurm.reasons import why_stopped

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("lean")]
PATH = f"{os.environ['PATH']}:/usr/sbin"
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
ReturnToService=2
MaxArraySize=2
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
HealthCheckProgram=/bin/true
HealthCheckInterval=1
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000 Features=a,b
PartitionName=main Nodes={host} Default=YES State=UP MaxTime=1:00:00
PartitionName=quiet Nodes={host} Hidden=YES State=DOWN MaxTime=3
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
        folder, host = Path(scratch), socket.gethostname().split(".")[0]
        folder.chmod(0o755)
        text = CONFIGURATION.format(
            host=host, ports=free_ports(), user=getpass.getuser(), folder=folder
        )
        (folder / "slurm.conf").write_text(text)
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        files = {
            "socket": "munge.socket",
            "key-file": "key",
            "pid-file": "pid",
            "seed-file": "seed",
        }
        munge = [f"--{option}={folder / name}" for option, name in files.items()]
        daemons = []
        try:
            for name, *options in (
                ["munged", "-Ff", *munge],
                ["slurmctld", "-D"],
                ["slurmd", "-D"],
            ):
                daemons.append(subprocess.Popen([tools[name], *options], stdout=log, stderr=log))
                wait_for((folder / "munge.socket").exists)
            wait_for(lambda: "idle" in subprocess.getoutput("sinfo --noheader"))
            yield
            subprocess.run(["scancel", "--me"], check=True)
            wait_for(lambda: not queue("%i"))  # or its step daemon would stay
        finally:
            for daemon in daemons[::-1]:
                daemon.terminate()
                daemon.wait()


SHORT = {"sweep": {"shifts_mm": [[0, 0]]}, "solver": {"max_travel_mm": 200.0}}


def test_a_cancelled_task_is_sent_again_and_the_results_equal_a_local_run(slurm, tmp_path):
    out, cache = tmp_path / 'it\'s a "run" $HOME', tmp_path / "cache"
    path = write_study(tmp_path / "my study.toml", SPECK, solver=SHORT["solver"])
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
    collected, local = mis_em.open_results(out), mis_em.run(path)
    assert abs(collected.e_theta - local.e_theta).max() < 1e-3 * abs(local.e_theta).max()
    assert (out / "report.html").exists()


def submit(folder, send=True, keys=SHORT, **cluster):
    machine = mis_em.Machine(cache=folder / "cache")
    return mis_em.submit(
        study(SPECK, **keys), folder, mis_em.Cluster(**cluster), send=send, machine=machine
    )


def queue(fields):
    command = ["squeue", "--all", "--array", "--noheader", f"--format={fields}"]
    return subprocess.check_output(command, text=True).splitlines()


def test_a_queued_job_is_found_however_it_was_sent(slurm, tmp_path, monkeypatch):
    """Three jobs, where an array holds two, wait in a hidden partition that is down."""
    keys = SHORT | {"sweep": {"shifts_mm": [[0, 0], [3, 0], [6, 0]]}}
    options = {"partition": "quiet", "sbatch": ["--constraint=a|b", "--mail-user='n[01-04] #'"]}
    assert len(submit(tmp_path, False, keys, **options)) == 3
    subprocess.run(["sbatch", "--job-name=mine", "submit.sh"], cwd=tmp_path, check=True)
    with monkeypatch.context() as patch:
        for name, value in (("SQUEUE_PARTITION", "main"), ("SBATCH_PARTITION", "main")):
            patch.setenv(name, value)
        assert [task.state for task in mis_em.status(tmp_path)] == ["pending"] * 2 + ["missing"]
        assert len(submit(tmp_path, True, keys, **options)) == 1
        assert submit(tmp_path, True, keys, **options) == []
        wait_for(lambda: "PartitionDown" in mis_em.status(tmp_path)[0].detail)
    assert queue("%P %f %l") == ["quiet a|b 3:00"] * 3
    assert all(300 < int(asked.rstrip("M")) < 1000 for asked in queue("%m"))

    other = keys | {"surfaces": {"gap_mm": 2.0}}
    assert len({task.slurm_id[:-2] for task in submit(tmp_path, True, other, **options)}) == 2
    assert [task.state for task in mis_em.status(tmp_path / "earlier/1")] == ["pending"] * 3


def test_status_names_the_end_and_the_log_and_srun_starts_the_ranks(
    slurm, tmp_path, plant_checkpoint
):
    """The second job has a checkpoint on which Meep aborts, and its one task still finishes."""

    def ended():
        (task,) = mis_em.status(tmp_path)
        return task if task.state in ("missing", "finished") else None

    unconverging = SHORT | {"solver": {"tolerance_db": -120.0}}
    submit(tmp_path, keys=unconverging, sbatch=["--mem=20M"])
    assert "ran out of memory" in wait_for(ended).detail
    assert "memory" in ended().log.read_text().lower()
    meep = need_meep("Debian")
    cluster = {"ranks": 2, "launcher": "srun --mpi=pmix", "meep_python": meep.python}
    (task,) = submit(tmp_path, False, **cluster)
    plant_checkpoint(task.folder, meep, ranks=2)
    submit(tmp_path, **cluster)
    assert wait_for(ended).state == "finished"
    assert "dropped, as it did not load (meep: " in (task.folder / "worker.log").read_text()


def environment_in(path):
    return dict(entry.split("=", 1) for entry in path.read_text().split("\0")[:-1])


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_task_inherits_nothing_from_the_job_that_it_was_sent_from(
    slurm, tmp_path, monkeypatch, by_hand
):
    """Its ranks must see what they see when it is sent from the login node.

    They only note their environment, in the place of Meep's Python.
    """
    (python := tmp_path / "python").write_text('#!/bin/sh\n[ "$1" != -c ] && env -0 > env$PMI_RANK')
    python.chmod(0o755)
    for name, value in {"SBATCH_DISTRIBUTION": "block", "PMIX_MCA_gds": "hash"}.items():
        monkeypatch.setenv(name, value)
    options = {"launcher": "srun --mpi=pmi2", "sbatch": ["--ntasks-per-node=2"]}

    def seen_by_a_rank(out):
        (task,) = submit(out, not by_hand, ranks=2, meep_python=str(python), **options)
        if by_hand:
            subprocess.run(["sbatch", "submit.sh"], cwd=out, check=True)
        wait_for(lambda: not queue("%i"))
        assert (task.folder / "env1").exists(), (task.folder / "worker.log").read_text()
        return environment_in(task.folder / "env1")

    clean = seen_by_a_rank(tmp_path / "clean")
    job = "--mem-per-cpu=100", "--cpus-per-task=2", "--ntasks-per-core=1", "--threads-per-core=1"
    step = f"srun --mpi=pmix --cpu-bind=none --label sh -c 'env -0 > {tmp_path}/left'"
    outer = ["sbatch", *job, "--export=ALL", "--output=/dev/null", "--wrap", step]
    subprocess.run(outer, check=True)
    wait_for(lambda: not queue("%i"))
    left = environment_in(tmp_path / "left")
    assert {"SLURM_MEM_PER_CPU", "SLURM_STEP_ID", "SLURM_CPU_BIND", "PMIX_RANK"} <= left.keys()
    assert {name for name in outside_any_job(left) if re.match("SLURM|SRUN|PMI", name)} == {
        "SLURM_CONF",
        "SLURM_MPI_TYPE",
        "PMIX_MCA_gds",
    }
    for name, value in left.items():
        monkeypatch.setenv(name, value)
    nested = seen_by_a_rank(tmp_path / "nested")

    assert {name for name in nested.keys() ^ clean.keys() if re.match("SL|SR|PMI", name)} == set()
    kept = "SLURM_CONF", "SLURM_NTASKS_PER_NODE", "SLURM_DISTRIBUTION", "PMIX_MCA_gds"
    assert [nested[name] for name in kept] == [os.environ["SLURM_CONF"], "2", "block", "hash"]
    assert discovery.worker_environment().keys().isdisjoint({"SLURM_STEP_ID", "PMIX_RANK"})


def test_slurms_log_tells_a_time_limit_once_slurm_has_forgotten(tmp_path):
    """The line is Slurm 22.05's. Its shortest limit would keep a test waiting for over a minute."""
    line = (
        "slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-05T10:00:00 DUE TO TIME LIMIT ***"
    )
    (log := tmp_path / "slurm-7_0.log").write_text(line)
    (tmp_path / "slurm-log").write_text(f"{log}\n")
    assert why_stopped(tmp_path, None) == ("ran out of time: submit again, and it resumes", log)


def test_a_task_on_another_cluster_is_looked_for_there(tmp_path, monkeypatch):
    """Real clusters need a database between them, so these two programs stand in."""
    listing = (
        'case "$*" in *--clusters=far*) echo "CLUSTER: far"; echo "9|0|PENDING|Priority|x";; esac'
    )
    for name, text in (("sbatch", "echo '9;far'"), ("squeue", listing)):
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{PATH}")
    assert submit(tmp_path)[0].slurm_id == "9_0"
    assert mis_em.status(tmp_path)[0].detail == "Priority: other jobs are ahead of it"
    assert submit(tmp_path) == []


@pytest.mark.parametrize("source", ["Debian", "conda-forge"])
def test_two_ranks_run_on_either_meep_with_its_own_launcher(tmp_path, monkeypatch, source):
    """The script starts twice at once, as if it had been sent twice."""
    meep = need_meep(source)
    monkeypatch.setenv("MIS_EM_MEEP_PYTHON", meep.python)
    (task,) = submit(tmp_path, False, ranks=2, setup=["export SET_UP=1"])
    assert f"{Path(meep.python).parent}/mpirun -n 2" in (tmp_path / "submit.sh").read_text()
    bare = {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path), "SLURM_ARRAY_TASK_ID": "0"}
    # MPICH's ranks crawl on the one core that each of pytest's workers keeps to.
    unpinned = functools.partial(os.sched_setaffinity, 0, CORES)
    options = {"cwd": tmp_path, "env": bare, "preexec_fn": unpinned}
    both = [subprocess.Popen(["bash", "submit.sh"], **options) for _ in range(2)]
    assert [each.wait() for each in both] == [0, 0]
    assert (task.folder / "worker.log").read_text().count("Simulating") == 1

    collected = mis_em.collect(tmp_path, mis_em.Machine(cache=tmp_path / "cache")).e_theta[-1]
    monkeypatch.delenv("MIS_EM_MEEP_PYTHON")
    local = mis_em.run(study(SPECK, **SHORT), models=["meep"]).e_theta[0]
    assert abs(collected - local).max() < 1e-5 * abs(local).max()


def test_a_failed_probe_is_said_and_the_result_is_cached_under_its_real_meep(tmp_path, caplog):
    (task,) = submit(tmp_path, False, meep_python=str(tmp_path / "python"))
    assert "The probe for Meep failed" in caplog.text
    meep = mis_em.find_meep()
    (tmp_path / "python").symlink_to(meep.python)  # as on the compute nodes
    assert submit(tmp_path, False, meep_python=meep.python)[0].folder == task.folder
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": "0"}
    subprocess.run(["bash", "submit.sh"], cwd=tmp_path, env=environment, check=True)
    machine = mis_em.Machine(cache=tmp_path / "cache")
    mis_em.collect(tmp_path, machine)
    assert (
        mis_em.submit(study(SPECK, **SHORT), tmp_path / "again", send=False, machine=machine) == []
    )


def test_the_script_alone_runs_a_job_with_only_meep_and_the_folder(tmp_path):
    out = tmp_path / "a; b $(c)"
    path = write_study(
        tmp_path / "s.toml",
        SPECK,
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
