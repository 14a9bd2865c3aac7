"""`make timings`: whole commands, as a user waits for them. They share one cache, which starts empty."""

import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COLLEGE = (
    "fit massachusetts-colleges --model campus --community jhu-us-counties --community-region 'Suffolk, Massachusetts' "
    "--start 2020-09-01 --end 2020-12-10 --force"
)
COMMANDS = {
    "`--help`": "--help",
    "`example boarding-school`": "example boarding-school --out school --force",
    "`fit`, the US with `sird-decay`": "fit jhu-2020-04-25 --region US --model sird-decay --horizon 35 --out us --force",
    "`compare` on that": "compare us --truth jhu-2021-05-30",
    "`fit`, Boston University": f"{COLLEGE} --region 'Boston University' --population 40000 --out bu",
    "`fit`, then Northeastern": f"{COLLEGE} --region 'Northeastern University' --population 25000 --out neu",
    "`compare` on Boston University": "compare bu --truth massachusetts-colleges",
    "`project` on it, one scenario": "project bu --scenario 'half: ft*=0.5' --out half --force",
    "`simulate campus`": "simulate campus",
}


def timed(command, **options):
    """Wall seconds, and the peak memory in MB of the largest process."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0, command
    return time.perf_counter() - began, usage.ru_maxrss / 1024


if __name__ == "__main__":
    print("| Command | First (s) | Warm (s) | Memory (MB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": os.environ | {"EPIBAND_CACHE": f"{folder}/cache"}}
        if "EPIBAND_DATA" not in os.environ:
            sys.exit("Set EPIBAND_DATA, so that no download is timed.")
        for label, command in COMMANDS.items():
            first, *warm = (
                timed([Path(sys.executable).with_name("epiband"), *shlex.split(command)], **options) for _ in range(4)
            )
            seconds, memory = (statistics.median(values) for values in zip(*warm, strict=True))
            print(f"| {label} | {first[0]:.1f} | {seconds:.1f} | {memory:.0f} |", flush=True)
