"""`make demo`: every quick example whose data is at hand. It never downloads."""

import sys
from pathlib import Path

from ...data import at_hand
from .catalogue import EXAMPLES, example


def demo(folder: Path) -> None:
    lines = []
    for name, entry in EXAMPLES.items():
        if entry.slow:
            lines.append(f"{name}: skipped, as it takes a minute or more. Run `epiband example {name}`")
            continue
        if missing := [needed for needed in entry.needs if not at_hand(needed)]:
            lines.append(f"{name}: skipped. First run " + " and ".join(f"`epiband data get {m}`" for m in missing))
            continue
        run = example(name, out=folder / name, force=True, progress=True)
        print(run, getattr(run, "comparison", None) or "", "", sep="\n\n")
        shown = sorted(path for path in (folder / name).iterdir() if path.suffix in (".png", ".html"))
        lines.append(f"{name}: {', '.join(map(str, shown))}")
    print("Plots and reports", *lines, sep="\n  ")


if __name__ == "__main__":
    demo(Path(sys.argv[1]))
