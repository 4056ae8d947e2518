"""The estimator on stored captures: folders with capture.npz, tx.csv and perhaps layout.csv."""

import argparse
from pathlib import Path

import numpy as np

import compop
from benchmarks.estimator_trials import millimetres, print_head, print_row
from compop.io.layout_file import read_layout
from compop.metrics import hausdorff_m


def main() -> None:
    """Print a row for each folder, and another with its layout."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    print_head("Capture", "Status", "Hausdorff (mm)", "Stated", "Mirrors, panels, edges")
    for folder in parser.parse_args().folders:
        capture, true_m = (
            compop.load_capture(folder / "capture.npz"),
            read_layout(folder / "tx.csv"),
        )
        for layout_m in [None, *map(read_layout, folder.glob("layout.csv"))]:
            name = folder.name + ("" if layout_m is None else ", with its layout")
            for each in compop.locate(capture, antenna_layout_m=layout_m).vehicles:
                lengths_m = hausdorff_m(each.points_m, true_m), each.position_std_m or np.nan
                surfaces = f"{len(each.mirrors)}, {len(each.panels)}, {len(each.edges)}"
                print_row([name, each.status, *map(millimetres, lengths_m), surfaces])


if __name__ == "__main__":
    main()
