import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from compop.capture import load_capture
from raysim.errors import InputError
from raysim.validation.estimators import resolve_estimator
from raysim.validation.sweep.answer_files import read_answer

POINTS_M = np.array([[8.0, 0, 0], [8.5, 0.5, 0.25]])


@pytest.fixture
def export(project, command, monkeypatch):
    monkeypatch.chdir(project.folder)
    arguments = ["export", "yard.toml", *project.arguments[4:], "--format", "mat", "-o", "data"]
    assert command(*arguments)[0] == 0
    return arguments


def test_answers_in_files_score_as_the_sweep_does(finished, project, command, export):
    guess, answers = resolve_estimator(project.estimator), Path("mine")
    answers.mkdir()
    for path in Path("data/captures").iterdir():
        assert not {"points_m", "seed"} & set(loadmat(path))
        savemat(answers / path.name, {"points_m": guess(load_capture(path)).points_m})
    (answers / "0010.mat").write_text("cut off")
    (answers / "0011.mat").unlink()

    assert command("score", "mine", "data", "--cutoff-m", 1)[0] == 0
    assert command("score", "mine", "data")[0] == 0
    rows, swept = project.results(Path("data/scores")), project.results(finished.output)
    for row, expected in zip(rows[:10], swept, strict=False):
        for column in ("radio.snr_db", "seed", "hausdorff_m", "ospa_m", "bound_m"):
            assert float(row[column]) == pytest.approx(float(expected[column]), rel=1e-9)
    assert [row["status"] for row in rows] == ["located"] * 10 + ["failed"] * 2
    assert "not a whole .mat" in rows[10]["reason"] and "no answer" in rows[11]["reason"]
    assert "2 failed" in Path("data/scores/report.html").read_text(encoding="utf-8")

    assert command("score", "mine/0003.mat", "data/truth/0003.npz", "-o", "one.json")[0] == 0
    assert json.loads(Path("one.json").read_text())["ospa_m"] == float(rows[3]["ospa_m"])
    for arguments, message in [
        (("data", "mine"), "Give the answers first"),
        ((".", "data"), "holds no answers"),
        (("mine", "data", "-o", finished.output), "holds a sweep"),
    ]:
        status, said = command("score", *arguments)
        assert status == 2 and message in said


def test_an_export_resumes_and_refuses_another(command, export):
    lost, kept = Path("data/captures/0007.mat"), Path("data/captures/0006.mat")
    samples, written_ns = load_capture(lost).samples, kept.stat().st_mtime_ns
    lost.unlink()
    assert command(*export)[0] == 0
    assert np.array_equal(load_capture(lost).samples, samples)
    assert kept.stat().st_mtime_ns == written_ns
    status, said = command(*export, "--set", "radio.tones=8")
    assert status == 2 and "different data set" in said


def test_each_kind_of_answer_file_is_read(tmp_path):
    np.save(tmp_path / "a.npy", POINTS_M)
    np.savez(tmp_path / "a.npz", points_m=POINTS_M)
    savemat(tmp_path / "a.mat", {"points_m": POINTS_M, "clock_offset_s": 2e-9})
    (tmp_path / "a.csv").write_text("x,y,z\r\n8,0,0\r\n8.5,0.5,0.25\r\n", encoding="utf-8-sig")
    np.savetxt(tmp_path / "a.txt", POINTS_M)
    vehicle = {"points_m": POINTS_M.tolist(), "status": "located"}
    (tmp_path / "a.json").write_text(json.dumps({"vehicles": vehicle}))
    for path in tmp_path.iterdir():
        assert np.array_equal(read_answer(path).points_m, POINTS_M)
    assert read_answer(tmp_path / "a.mat").vehicles[0].clock_offset_s == 2e-9


@pytest.mark.parametrize("text", ["", "x,y,z\n"])
def test_a_table_with_no_rows_says_that_nothing_is_there(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_answer(tmp_path / "a.csv").vehicles == ()


@pytest.mark.parametrize("text", ["NaN,NaN,NaN\n", "NaN,NaN,NaN\n1,2,3\n", "1,2\n3,4\n", "error"])
def test_a_table_of_nonsense_is_refused(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match="a.csv"):
        read_answer(tmp_path / "a.csv")
