"""`make timings`: whole commands, as a user waits for them. They share one cache, which starts empty."""

import csv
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


def long_commands(data):
    """For `--long`. Each is timed once, after a smaller one has compiled its model."""
    ages = f"fit {data}/ages/germany_daily.csv.gz --by age_group --table N={data}/ages/germany_population.csv "
    ages += f"--table contacts={data}/ages/germany_contacts_polymod.csv --end 2020-11-01 --out ages --force"
    flu = f"fit {data}/flu/admissions_as_of.csv.gz --as-of 2025-01-08"
    export = f"export round --hub {data}/flu/tasks.json --locations {data}/flu/locations.csv --out 2025-01-11-a-b.csv"
    with open(f"{data}/hub/locations.csv") as file:
        states = [row["location_name"] for row in csv.DictReader(file) if row["location"] not in ("US", "11")]
    us = f"fit {data}/jhu/as-of --model seird-drift --as-of 2020-10-05 --end 2020-10-04"
    return {
        "Germany by age": (ages, ages),
        "A round of influenza": (f"{flu} --region Ohio --out ohio", f"{flu} --region all --out round"),
        "Its submission": ("--help", f"{export} --reference-date 2025-01-11 --target 'admissions=wk inc flu hosp'"),
        f"{len(states)} states pooled": (
            f"{us} --region Ohio --out one",
            f"{us} --pool Rt --out pooled " + " ".join(f"--region '{state}'" for state in states),
        ),
    }


def timed(command, allowed=(0,), **options):
    """Wall seconds, and the peak memory in MB of the largest process."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode in allowed, command
    return time.perf_counter() - began, usage.ru_maxrss / 1024


if __name__ == "__main__":
    print("| Command | First (s) | Warm (s) | Memory (MB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": os.environ | {"EPIBAND_CACHE": f"{folder}/cache"}}
        if "EPIBAND_DATA" not in os.environ:
            sys.exit("Set EPIBAND_DATA, so that no download is timed.")
        usual = {label: [command] * 4 for label, command in COMMANDS.items()}
        chosen = long_commands(Path(os.environ["EPIBAND_DATA"]).resolve()) if "--long" in sys.argv else usual
        for label, commands in chosen.items():
            first, *warm = (
                timed([Path(sys.executable).with_name("epiband"), *shlex.split(own)], **options) for own in commands
            )
            seconds, memory = (statistics.median(values) for values in zip(*warm, strict=True))
            print(f"| {label} | {first[0]:.1f} | {seconds:.1f} | {memory:.0f} |", flush=True)
