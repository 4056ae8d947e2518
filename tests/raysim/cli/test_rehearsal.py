"""What the second process runs must keep step with the tracer, since its errors go unseen."""

import pickle

import raysim
from raysim.cli.rehearsal import scene_rehearsals
from raysim.tracing import table


def test_a_scenes_rehearsal_can_be_sent_and_finds_paths_on_fewer_antennas(monkeypatch):
    tables, tabulate = [], table.tabulate_paths
    monkeypatch.setattr(table, "tabulate_paths", lambda *given: tables.append(tabulate(*given)))
    (rehearsal,) = pickle.loads(pickle.dumps(scene_rehearsals(raysim.load_scene("paper"))))
    rehearsal()
    assert sum(map(len, tables)) == 3 * 24 * 24
