import gzip

import numpy as np
import pyproj
import pytest

import raysim
from raysim import InputError, InputWarning
from tests.support.scenes import small_scene

ROWS = {
    7.0: ['<vehicle id="ego" x="10" y="0" angle="90" type="DEFAULT_VEHTYPE" speed="10"/>'],
    8.0: [
        '<vehicle id="ego" x="20" y="0" angle="90" type="DEFAULT_VEHTYPE" speed="10"/>',
        '<vehicle id="b" x="40" y="30" angle="0" type="line9" speed="5"/>',
        '<person id="rider" x="40" y="30" angle="0" speed="5"/>',
        '<person id="walker" x="3" y="9" angle="180" speed="1"/>',
    ],
    9.0: ['<vehicle id="b" x="40" y="35" angle="0" type="line9" speed="5"/>'],
    10.0: [],
    11.0: ['<vehicle id="b" x="0" y="90" angle="270" type="line9" speed="5"/>'],
}
ROUTES = '<routes><vType id="line9" vClass="bus" length="18"/></routes>'


def trace_text(rows=ROWS):
    steps = [f'<timestep time="{t:.2f}">{"".join(each)}</timestep>' for t, each in rows.items()]
    return f'<?xml version="1.0"?>\n<!-- by SUMO -->\n<fcd-export>{"".join(steps)}</fcd-export>'


@pytest.fixture
def load(tmp_path):
    def load(text=None, **changes):
        data = text or trace_text()
        (tmp_path / "fcd.xml").write_bytes(data.encode() if isinstance(data, str) else data)
        (tmp_path / "r.rou.xml").write_text(ROUTES)
        traffic = {"file": tmp_path / "fcd.xml", "routes": tmp_path / "r.rou.xml"}
        return small_scene(changes={"traffic": traffic} | changes)

    return load


def bounds_m(scene):
    return {each.name: each.mesh.bounds_m.ravel() for each in scene.objects}


def test_a_vehicle_has_its_front_at_the_place_and_its_angle_from_north(load):
    scene = load(gzip.compress(trace_text().encode()))
    assert scene.time_s == 7
    assert bounds_m(scene)["ego"] == pytest.approx([5, -0.9, 0, 10, 0.9, 1.5], abs=0.01)
    assert bounds_m(scene.after(1.5))["b"] == pytest.approx(
        [38.75, 14.5, 0, 41.25, 32.5, 3.4], abs=0.01
    )
    assert bounds_m(scene.after(4))["b"] == pytest.approx([0, 88.75, 0, 18, 91.25, 3.4], abs=0.01)


def test_vehicles_come_and_go_and_passengers_have_no_body(load):
    scene = load()
    present = [set(bounds_m(scene.after(t))) for t in (0, 1, 2, 3, 4)]
    assert present == [{"ego"}, {"ego", "b", "walker"}, {"b"}, set(), {"b"}]


def test_a_device_rides_on_a_vehicle_and_has_paths_only_while_that_drives(load):
    with pytest.warns(InputWarning, match="no paths at 7 s"):
        scene = load(receiver={"on": "b", "antennas": [[0, 0, 4]]})
    assert not len(raysim.trace(scene))
    later = scene.after(1.5)
    assert later.rx_positions_m[0] == pytest.approx([40, 23.5, 4])
    assert later.receiver.antennas.velocity_m_s == pytest.approx((0, 5, 0))
    assert raysim.channel(scene, [0, 1, 2, 3])["time_s"].tolist() == [8, 9]
    with pytest.raises(InputError, match='no object is named "eggo". Did you mean "ego"'):
        load(receiver={"on": "eggo", "antennas": [[0, 0, 4]]})


def test_without_routes_a_type_is_taken_by_its_name_with_a_warning(load):
    with pytest.warns(InputWarning, match='"city_bus" as bus'):
        scene = load(trace_text().replace("line9", "city_bus"))
    assert np.ptp(scene.after(2).objects[0].mesh.bounds_m[:, 1]) == pytest.approx(12)
    scene = load(**{"traffic.routes": None, "traffic.types": {"line9": "van"}})
    assert np.ptp(scene.after(2).objects[0].mesh.bounds_m[:, 1]) == pytest.approx(6.5)


def test_a_trace_in_degrees_and_one_on_a_network_meet_at_one_place(load, tmp_path):
    utm = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
    degrees = np.array([[11.57, 48.14], [11.57, 48.1401]])  # 11.1 m to the north
    metres = np.column_stack(pyproj.Proj(utm)(*degrees.T)) - [691000, 5334000]
    location = f'<location netOffset="-691000.00,-5334000.00" projParameter="{utm}"/>'
    (tmp_path / "n.net.xml").write_text(f"<net>{location}</net>")
    on_grid_deg = np.degrees(np.arctan2(*(metres[1] - metres[0])))
    origin = {"latitude_deg": 48.14, "longitude_deg": 11.57}
    for places, angle, more in [
        (degrees, 0, {}),
        (metres, on_grid_deg, {"traffic.network": tmp_path / "n.net.xml"}),
    ]:
        row = '<vehicle id="v" x="{}" y="{}" angle="{}" speed="11"/>'
        text = trace_text({t: [row.format(*at, angle)] for t, at in enumerate(places)})
        found_m = bounds_m(load(text, origin=origin, **more).after(1))["v"]
        assert found_m == pytest.approx([-0.9, 6.12, 0, 0.9, 11.12, 1.5], abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (trace_text()[:-30], "cut short"),
        (ROUTES, "<routes>, not a floating-car trace"),
        ("timestep_time;vehicle_x\n0;1\n", "not XML"),
        (trace_text({0: []}), "no vehicles"),
        (
            trace_text().replace('x="20"', 'x="nan"'),
            'at 8 s, vehicle "ego" has no number or name for x',
        ),
        (trace_text().replace("9.00", "7.50"), 'vehicle "b": time_s goes from 8 to 7.5'),
        ('<!DOCTYPE a [<!ENTITY b "c">]><fcd-export/>', "entities"),
    ],
)
def test_other_files_are_refused_by_name(load, text, cause):
    with pytest.raises(InputError, match=rf"fcd\.xml: .*{cause}"):
        load(text)
