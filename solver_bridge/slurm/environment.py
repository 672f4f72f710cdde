"""This module clears what a Slurm job or step leaves in the environment, so no other inherits it.

sbatch hands its whole environment on, and srun reads much of it as options. The names are those
that Slurm 22.05 and 26.05 write. Those that only a user sets are not here, and so stay:
SLURM_CONF, SLURM_CLUSTERS, SLURM_HINT, SLURM_MPI_TYPE and the SBATCH_* defaults, among others.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

# Slurm writes these anew for each batch job, or srun does not read them.
_OF_EVERY_JOB = (
    "SLURM_(JOB|ARRAY|SUBMIT|TOPOLOGY|RLIMIT|SPANK)_.*",
    "SLURM_(JOBID|NODELIST|NODE_ALIASES|NNODES|NTASKS|NPROCS|TASKS_PER_NODE|CPUS_ON_NODE)",
    "SLURM_(PROCID|LOCALID|NODEID|GTIDS|TASK_PID|CLUSTER_NAME|WORKING_CLUSTER|RESTART_COUNT)",
    "SLURM_(PRIO_PROCESS|UMASK|GET_USER_ENV|SCRIPT_CONTEXT|STEPMGR)",
    "SLURMD_.*|_SLURM_SPANK_.*",
)
# Slurm writes these only for a job or a step that has them, so another's value would stay.
_OF_SOME_JOBS = (
    "SLURM_(MEM|CPUS|NTASKS|THREADS|TRES)_PER_.*|SRUN_CPUS_PER_TASK",
    "SLURM_(GPU|CPU_BIND|CPU_FREQ|MEM_BIND|TRES_BIND|CONTAINER).*",
    "SLURM_(DISTRIBUTION|DIST_PLANESIZE|ARBITRARY_NODELIST|OVERCOMMIT|NETWORK|PROFILE)",
    "SLURM_(ACCTG_FREQ|EXPORT_ENV|OPEN_MODE|LABELIO|UNBUFFEREDIO|OOM_KILL_STEP)",
    "SLURM_(HET_SIZE|PACK_SIZE|.*_(HET|PACK)_GROUP_.*|STD(IN|OUT|ERR)MODE)",
    "SLURM_(STEPID|STEP_.*|SRUN_.*|PTY_.*|LAUNCH_NODE_IPADDR)|SRUN_DEBUG",
    # With these, MPI takes a new process for a rank of the step that is still running.
    "SLURM_(PMIX_MAPPING_SERV|PMIXP_ABORT_AGENT_PORT|PMI2_.*)",
    "PMI_(FD|PORT|CONTROL_PORT|ID|JOBID|RANK|SIZE|SPAWNED)",
    "PMIX_(NAMESPACE|RANK|HOSTNAME|VERSION|SERVER_.*|DSTORE_.*|SYSTEM_TMPDIR)",
    "PMIX_(SECURITY_MODE|PTL_MODULE|GDS_MODULE|BFROP_BUFFER_TYPE)",
)


def outside_any_job(environment: Mapping[str, str]) -> dict[str, str]:
    """Return the `environment` as it would be on the login node."""
    left = [*_OF_EVERY_JOB, *_OF_SOME_JOBS]
    if "SBATCH_MEM_BIND_TYPE" in environment:  # Then a batch job wrote these, and no user did.
        left.append("SBATCH_MEM_BIND.*")
    form = re.compile("|".join(left))
    return {name: value for name, value in environment.items() if not form.fullmatch(name)}


def clearing_lines(options: Iterable[str]) -> list[str]:
    """Return the Bash that clears a batch script's environment, in case it is sent from a job.

    It keeps what sbatch wrote for the script's own `options`, or for an SBATCH_* default. Memory
    always goes: its variables exclude each other, and with none a step gets all of its job's.
    """
    own = [f"SLURM_{option.upper().replace('-', '_')}" for option in options]
    own += ["SLURM_DIST_PLANESIZE", "SLURM_ARBITRARY_NODELIST"] * ("SLURM_DISTRIBUTION" in own)
    return [
        "# Forget what another job left, in case this script was sent from inside one.",
        "mis_em_left=(",
        *(f"  '{form}'" for form in _OF_SOME_JOBS),
        ")",
        "mis_em_form=$(IFS='|'; echo \"^(${mis_em_left[*]})$\")",
        'for mis_em_name in "${!SLURM_@}" "${!SRUN_@}" "${!PMI@}"; do',
        "  mis_em_default=SBATCH_${mis_em_name#SLURM_}",
        "  case $mis_em_name in",
        "    SLURM_MEM_PER_*) unset $mis_em_name ;;",
        f"    {'|'.join(own)}) ;;",
        "    *) [[ ${!mis_em_default-} || ! $mis_em_name =~ $mis_em_form ]] || unset $mis_em_name",
        "  esac",
        "done",
    ]
