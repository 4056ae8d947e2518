"""`raysim score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compop.terminal import length_text, print_rows, time_text
from raysim.cli.options import AgainstOption, CutoffOption
from raysim.cli.summary import print_result
from raysim.errors import InputError

if TYPE_CHECKING:
    from raysim.validation.sweep.records.scoring import Scoring


def score(
    answers: Annotated[
        list[Path],
        typer.Argument(
            metavar="ANSWERS...",
            help="One answer (.json, .mat, .npz, .npy, .csv), or for a data set a folder of them "
            "for each estimator.",
        ),
    ],
    truth: Annotated[
        Path,
        typer.Argument(metavar="TRUTH", help="A truth file, or a data set from `raysim export`."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="One answer's score.json, or a data set's results.  [default: TRUTH/scores]",
        ),
    ] = None,
    against: AgainstOption = "detectable",
    cutoff_m: CutoffOption = 0.1,
    pose: Annotated[
        bool, typer.Option("--pose", help="One answer gives vehicles' poses, not their antennas.")
    ] = False,
) -> None:
    """Score the answers of any program.

    One answer is scored against its truth, and folders of them against a data set.
    """
    from raysim.validation.sweep.records.scoring import Scoring

    scoring = Scoring(against, cutoff_m)
    if (truth / "truth.npz").is_file():  # a folder of `raysim run`
        truth /= "truth.npz"
    if any(each.is_dir() for each in (truth, *answers)):
        from raysim.validation.sweep.dataset import score_dataset

        if pose:
            raise InputError("--pose is for one answer. A data set says what its answers are.")
        folder = output or truth / "scores"
        print_result(score_dataset(answers, truth, folder, scoring), folder)
    elif len(answers) > 1:
        raise InputError(f"{truth} is one capture's truth. Give one answer, or score a data set.")
    else:
        _score_one(answers[0], truth, output, scoring, pose)


def _score_one(
    answer: Path, truth: Path, output: Path | None, scoring: "Scoring", pose: bool
) -> None:
    from raysim.simulation.truth import load_truth
    from raysim.validation.score import score as compare
    from raysim.validation.sweep.answer_files import read_answer

    if output is not None and output.resolve() == answer.resolve():
        raise InputError(f"{output}: is being scored. Name another file for the score.")
    true = load_truth(truth)
    if true.echoes is not None and pose:
        raise InputError(f"{truth}: is a radar's, whose answers are detections. Leave --pose out.")
    if true.echoes is not None or pose:
        kind = "pose" if pose else "detections"
        _report(scoring.errors(read_answer(answer, kind), true, kind), output)
        return
    found = compare(read_answer(answer), true, against=scoring.against, cutoff_m=scoring.cutoff_m)
    missed = f"{found.missed_points} missed of {found.true_points} ({found.against})"
    rows = [
        ("Status", found.status),
        ("Hausdorff", length_text(found.hausdorff_m)),
        ("RMS error", length_text(found.rms_error_m)),
        ("OSPA", length_text(found.ospa_m)),
        ("Antennas", f"{missed}, {found.false_points} false"),
    ]
    if found.clock_error_s is not None:
        rows.append(("Clock error", time_text(found.clock_error_s)))
    if output is not None:
        found.save(output)
        rows.append(("Wrote", str(output)))
    print_rows(rows)


def _report(columns: dict[str, Any], output: Path | None) -> None:
    from compop.io.files import write_json

    rows = [(key, f"{x:.4g}") for key, x in columns.items() if isinstance(x, int | float)]
    if output is not None:
        write_json(output, columns)
        rows.append(("Wrote", str(output)))
    print_rows(rows)
