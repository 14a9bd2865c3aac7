"""`make edits`: how long a model builder waits after each kind of change, at HEAD and at an earlier commit.

The two take turns at every step, since the machine's speed varies. The counts by age are simulated.
"""

import argparse
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from commands import COMMANDS, long_commands, timed
from epiband.models import load_model, parse_model
from epiband.workflows import simulate
from epiband.workflows.examples.catalogue import boarding_school

ROOT = Path(__file__).parents[2]
FIT, AGES = "fit flu.csv --out run --force --model", "fit ages.csv --model ages.toml --out ages --force"
# Each step's command, and how many times it can be repeated to the same effect.
STEPS = {
    "The first fit after installing": (f"{FIT} sir", 1),
    "The same fit again, with its report": (f"{FIT} sir", 5),
    "`compare`": ("compare run", 5),
    "Another number in a prior": (f"{FIT} sir --prior 'beta=TruncatedNormal(mu=2.5, sigma=1, lower=0)'", 1),
    "`--set` on an estimated parameter": (f"{FIT} sir --set gamma=0.5", 1),
    "One changed equation": (f"{FIT} edited.toml", 1),
    "16 age groups by hand (64 compartments), first fit": (AGES, 1),
    "The same again": (AGES, 1),
}


def real_steps():
    """For `--real`. Each first fit is there to compile its model."""
    college, us = COMMANDS["`fit`, Boston University"], "fit jhu-2020-04-25 --region US --out us --force"
    backtest = "backtest jhu-2021-05-30 --region Italy --region US --region Brazil --out backtest --force"
    _, pooled = long_commands(Path(os.environ["EPIBAND_DATA"]).resolve())["50 states pooled"]
    return {
        "Boston University, first fit": (college, 1),
        "The same again, with its report": (college, 3),
        "The US with the default model, first fit": (us, 1),
        "`compare` on that": ("compare us --truth jhu-2021-05-30", 3),
        "A backtest of 24 fits": (backtest, 1),
        "The same without least squares": (f"{backtest} --no-least-squares", 1),
        "50 states with `--pool Rt`": (pooled, 1),
    }


def by_age(groups=16):
    """SEIR in each group, with a contact matrix typed into the formulas and each group's cases observed."""
    ages = range(groups)
    contacts = 0.3 + 3 * np.exp(-abs(np.subtract.outer(ages, ages)) / 1.5)
    lines = ["[compartments]", *(f'S{a} = "100000 - I0"\nE{a} = 0\nI_{a} = "I0"\nR{a} = 0' for a in ages)]
    lines += ['[parameters]\nbeta = "LogNormal(mu=log(0.03), sigma=0.5)"\nI0 = "LogNormal(mu=log(5), sigma=1)"']
    lines += ['phi = "Exponential(lam=20)"\n[flows]']
    for a in ages:
        force = " + ".join(f"{contacts[a, b]:.3f} * I_{b}" for b in ages)
        lines.append(f'infection{a} = {{ from = "S{a}", to = "E{a}", rate = "beta * S{a} * ({force}) / 100000" }}')
        lines.append(f'onset{a} = {{ from = "E{a}", to = "I_{a}", rate = "E{a} / 3" }}')
        lines.append(f'recovery{a} = {{ from = "I_{a}", to = "R{a}", rate = "I_{a} / 5" }}')
    observed = (f'cases{a} = {{ of = "onset{a}", dispersion = "phi" }}' for a in ages)
    return "\n".join([*lines, "[observations]", *observed])


def prepare(folder, commit):
    """A working folder with an empty cache, and the environment in which `epiband` is that commit."""
    (package := folder / "source/epiband").mkdir(parents=True)
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "x", "-C", package], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", package], check=True)  # As pip does.
    boarding_school().to_csv(folder / "flu.csv", index=False)
    sir = load_model("sir").text.replace('in_bed = "level"', "").replace("[series]", "")
    (folder / "edited.toml").write_text(sir.replace("S * I / N", "S * I / (S + I + R)"))
    (folder / "ages.toml").write_text(by_age())
    table = simulate(parse_model(by_age()), days=80, seed=0).table[1:]
    table.filter(regex=r"^(day|cases\d+|simulated)$").to_csv(folder / "ages.csv", index=False)
    settings = {"EPIBAND_CACHE": f"{folder}/cache", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
    return {"cwd": folder, "env": os.environ | settings | {"PYTHONPATH": str(package.parent)}}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="8b9dd39", help="the commit to compare with; by default the first release")
    parser.add_argument("--real", action="store_true", help="larger commands on real data, from EPIBAND_DATA")
    arguments = parser.parse_args()
    against, steps = arguments.against, real_steps() if arguments.real else STEPS
    print(f"| | {against} (s) | Now (s) | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        sides = [prepare(Path(scratch, name), commit) for name, commit in (("then", against), ("now", "HEAD"))]
        for label, (command, repeats) in steps.items():
            words = [Path(sys.executable).with_name("epiband"), *shlex.split(command)]
            runs = [[timed(words, **side)[0] for side in sides] for _ in range(repeats)]
            then, now = map(statistics.median, zip(*runs, strict=True))
            print(f"| {label} | {then:.1f} | {now:.1f} | {now / then:.2f} |", flush=True)
