"""Stand-ins for `sbatch` and `scancel`, which run the jobs of an array on this machine.

They keep their files in the current folder. The first job reaches its time limit as soon as a checkpoint
appears there. As in Slurm, all its processes then get SIGTERM, and a little later SIGKILL.
"""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

FIRST_ID = 100
CANCELLED, LOG = Path("cancelled"), Path("slurm.log")


def sbatch(script):
    copy = Path("job.sh")
    copy.write_text(Path(script).read_text())
    with open("jobs.out", "w") as out:
        command = [sys.executable, __file__, "control", copy]
        subprocess.Popen(command, stdout=out, stderr=out, start_new_session=True)
    print(f"Submitted batch job {FIRST_ID}")


def scancel(job):
    assert int(job) == FIRST_ID
    CANCELLED.touch()


def control(script):
    array = re.search(r"^#SBATCH --array=1-(\d+)%(\d+)$", Path(script).read_text(), re.MULTILINE)
    count, at_once = map(int, array.groups()) if array else (1, 1)
    waiting, running = list(range(FIRST_ID, FIRST_ID + count)), {}
    while (waiting or running) and not CANCELLED.exists():
        while waiting and len(running) < at_once:
            environment = os.environ | {"SLURM_JOB_ID": str(job := waiting.pop(0))}
            running[job] = subprocess.Popen(["bash", script], env=environment, start_new_session=True)
            log(f"{job} started")
        if FIRST_ID in running and any(Path().glob("*.points/*.checkpoint.h5")):
            stop(running[FIRST_ID])
            log(f"{FIRST_ID} timeout")
        running = {job: process for job, process in running.items() if process.poll() is None}
        time.sleep(0.01)
    for process in running.values():
        stop(process)
    log("cancelled" if CANCELLED.exists() else "ended")


def stop(process):
    for ending in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, ending)
        time.sleep(0.1)
    process.wait()


def log(line):
    with LOG.open("a") as file:
        print(line, file=file)


if __name__ == "__main__":
    {"sbatch": sbatch, "scancel": scancel, "control": control}[sys.argv[1]](sys.argv[-1])
