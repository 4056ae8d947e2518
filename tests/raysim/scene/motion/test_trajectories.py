import numpy as np
import pandas as pd
import pytest

import raysim
from raysim import InputError, InputWarning, Mesh, Receiver, Scene, SceneObject, Trajectory
from raysim.scene.load import resolve_scene
from raysim.scene.motion.joints import Joint
from raysim.scene.motion.table import read_trajectory
from tests.support.scenes import ROAD, WALL, small_scene, tables

CORNER = {"time_s": [0, 10, 20], "x": [0, 100, 100], "y": [0, 0, 50]}
TIMES_S = np.linspace(0, 4, 81)
CIRCLE = {"time_s": TIMES_S, "x": 10 * np.sin(TIMES_S / 2), "y": 10 - 10 * np.cos(TIMES_S / 2)}


def yaw_deg(state):
    return np.degrees(np.arctan2(*state.pose.rotation[1::-1, 0]))


def test_it_goes_straight_between_rows_faces_its_way_and_then_stands():
    way = Trajectory(CORNER["time_s"], np.column_stack([CORNER["x"], CORNER["y"]]))
    for time_s, place_m, velocity_m_s, heading_deg in [
        (-1, [0, 0], [0, 0], 0),
        (0, [0, 0], [10, 0], 0),
        (9, [90, 0], [10, 0], 0),
        (15, [100, 25], [0, 5], 90),
        (30, [100, 50], [0, 0], 90),
    ]:
        state = way.state(time_s)
        assert state.pose.position_m == pytest.approx([*place_m, 0])
        assert state.velocity_m_s == pytest.approx([*velocity_m_s, 0])
        assert yaw_deg(state) == pytest.approx(heading_deg)


def test_a_halt_keeps_its_heading_and_a_yaw_turns_the_short_way():
    halting = Trajectory([0, 1, 2, 3], [[0, 0], [0, 9], [0, 9], [-9, 9]])
    assert yaw_deg(halting.state(1.9)) == pytest.approx(90)
    across = Trajectory([0, 1], [[0, 0], [0, 0]], yaw_deg=[170, -170]).state(0.25)
    assert yaw_deg(across) == pytest.approx(175)
    assert across.angular_velocity_rad_s == pytest.approx([0, 0, np.radians(20)])


def test_on_a_circle_it_turns_at_speed_over_radius():
    scene = small_scene(changes={"receiver.trajectory": CIRCLE, "receiver.facing": [1, 0, 0]})
    later = scene.after(2.0).receiver
    assert later.antennas.state.angular_velocity_rad_s == pytest.approx([0, 0, 0.5])
    assert later.facing == pytest.approx([np.cos(1), np.sin(1), 0])
    assert later.antennas.orientations[0, :, 0] == pytest.approx(later.facing)


def test_doppler_is_the_rate_of_each_delay_while_everything_turns():
    tumbling = {"time_s": [0, 2], "x": [4, 5], "y": [4, 3.5], "z": [0, 0.2], "yaw_deg": [-20, 20]}
    tumbling |= {"pitch_deg": [3, -6], "roll_deg": [4, -8]}
    wall = WALL | {"position_m": [0, 0, 0], "trajectory": tumbling}
    turning = {"time_s": [0, 2], "x": [0, -3], "y": [0, -1], "yaw_deg": [0, 100]}
    changes = {"receiver.trajectory": turning, "transmitter.car.velocity_m_s": [1, 2, 0]}
    scene = small_scene(wall, ROAD, changes=changes | {"propagation.max_bounces": 2})
    before, now, after = (raysim.trace(scene.after(0.7 + dt)) for dt in (-1e-5, 0, 1e-5))
    assert set(now.bounces) == {0, 1, 2}
    rates = (after.delay_s - before.delay_s) / 2e-5
    assert now.doppler_hz == pytest.approx(-now.centre_hz * rates, abs=1e-3)


def test_a_device_rides_on_its_object_in_a_file_and_in_python():
    car = {"name": "car", "shape": "box", "size_m": [4, 2, 1], "material": "metal"}
    changes = {"receiver": {"on": "car", "antennas": [[1, 0, 1.5]]}}
    loaded = small_scene(car | {"trajectory": CORNER}, changes=changes)
    mesh = small_scene(car).objects[0].mesh
    body = SceneObject("car", mesh, "metal", trajectory=loaded.objects[0].trajectory)
    rider = Receiver(raysim.Antennas([[1, 0, 1.5]], mounted_on="car"))
    for scene in (loaded, Scene(loaded.transmitters, rider, [body])):
        later = scene.after(5).after(10)
        assert later.time_s == 15
        assert later.rx_positions_m[0] == pytest.approx([100, 26, 1.5])
        assert later.objects[0].mesh.bounds_m.ravel() == pytest.approx([99, 23, 0, 101, 27, 1])


def test_what_has_not_moved_is_shared_between_frames():
    scene = small_scene(WALL, changes={"receiver.trajectory": CORNER})
    assert scene.after(1).objects[0] is scene.objects[0]


def test_a_wheel_rolls_without_slipping_and_a_knee_rides_on_its_hip():
    corners_m = [[0, 0, 0], [0, 0, 0.6], [0, 0.1, 0], [0, 1, 1], [0, 1, 0.5], [0, 1.1, 1]]
    mesh = Mesh.from_arrays([*corners_m, [0, 2, 0.5], [0, 2, 0], [0, 2.1, 0]], np.arange(9))
    left = np.array([0.0, 1, 0])
    joints = [
        Joint(np.array([0]), np.array([0, 0, 0.3]), left, rad_per_m=1 / 0.3),
        Joint(np.array([1, 2]), np.array([0, 1, 1.0]), left, swing_rad=0.4, stride_m=1.4),
        Joint(np.array([2]), np.array([0, 1, 0.5]), left, swing_rad=0.3, phase_rad=1.0),
    ]
    body = SceneObject("walker", mesh, "metal", (2, 0, 0), joints=joints)
    on_wheel_m_s = body.velocities_m_s(mesh.vertices_m[:2], np.zeros(2, int))
    assert on_wheel_m_s.ravel() == pytest.approx([0, 0, 0, 4, 0, 0])
    scene = Scene(small_scene().transmitters, Receiver([[9, 9, 9]]), [body])
    before, now, after = (scene.after(0.4 + dt).objects[0] for dt in (-1e-6, 0, 1e-6))
    rates_m_s = (after.mesh.vertices_m - before.mesh.vertices_m) / 2e-6
    assert now.velocities_m_s(now.mesh.vertices_m, np.arange(9) // 3) == pytest.approx(
        rates_m_s, abs=1e-6
    )


@pytest.mark.parametrize(
    "text",
    [
        "time_s,x,y,yaw_deg\n0,1.5,2,0\n0.5,3,4,90\n",
        "\ufeffDrive 7\r\nZeit (ms);Y [cm];X [cm];Yaw (°)\r\n0;200;150;0\r\n500;400;300;90,0;\r\n",
        "# t x y yaw_rad\n0 1.5 2 0\n0.5  3\t4 1.57079632679\n",
        "time\tx\ty\tyaw\nms\tm\tm\tdeg\n500\t3\t4\t90\n0\t1.5\t2\t0\n",
        ",time_s,pos_x,pos_y,yaw_deg,speed\n0,0,1.5,2,0,5\n1,0,1.5,2,0,5\n2,0.5,3,4,90,5\n",
    ],
)
def test_tables_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "way.csv").write_bytes(text.encode())
    way = read_trajectory(tmp_path / "way.csv")
    rows = np.column_stack([way.time_s, way.positions_m, way.yaw_deg])
    assert rows.ravel() == pytest.approx([0, 1.5, 2, 0, 0, 0.5, 3, 4, 0, 90])


def test_degrees_of_latitude_become_metres(tmp_path):
    (tmp_path / "gps.csv").write_text("time,lat,lon\n0,45,7\n10,45.001,7.001\n")
    changes = {"origin": {"latitude_deg": 45, "longitude_deg": 7}}
    changes["receiver"] = {"antennas": [[0, 0, 1]], "trajectory": tmp_path / "gps.csv"}
    # On WGS 84 at 45°, a degree is 78,847 m along the parallel and 111,132 m along the meridian.
    assert small_scene(changes=changes).after(10).rx_positions_m[0] == pytest.approx(
        [78.846, 111.132, 1], abs=2e-3
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1,2\n1,2,3\n", "no line names a time"),
        ("time_s,x,y\n", "no rows"),
        ("time_s;x;y\n0;1,5;2\n1.000E+03;2,5;2\n", "different decimal marks"),
        ("time_s,x,y\n0,1,2\n1,2,\n", "line 3: a coordinate is missing"),
        ("time_s,x,y\n0,1,2\n1,nan,3\n", 'line 3: "nan" is not a number'),
        ("time_s,x,y\n0,1,2\n0,5,2\n", "lines 2 and 3 give different places"),
        ("time_s,x,y\n0,1,2\n2,5,2\n1,5,3\n", "line 4: the time goes back"),
        ("time_s,x,y\n0,1,5,2\n", "4 cells for 3 columns"),
        ("time_s,x,y,heading\n0,1,2,90\n", "compass bearing or a yaw"),
        ("time_s,x,y,yaw\n0,1,2,1.2\n", "degrees or radians"),
        ("t,time,x,y\n0,0,1,2\n", "could both be time"),
        ("time (days),x,y\n0,1,2\n", '"days"'),
        ("Positions in mm\ntime_s,x,y\n0,1,2\n", 'speaks of "mm"'),
        ("<fcd-export/>", r"\[traffic\]"),
    ],
)
def test_a_doubtful_table_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "way.csv").write_text(text)
    with pytest.raises(InputError, match=rf"way\.csv: .*{cause}"):
        read_trajectory(tmp_path / "way.csv")


def test_frames_rows_and_trajectories_all_serve_and_resolve_to_plain_data():
    way = Trajectory(CORNER["time_s"], np.column_stack([CORNER["x"], CORNER["y"]]))
    for given in (pd.DataFrame(CORNER), pd.DataFrame(CORNER).to_dict("records"), way):
        resolved = resolve_scene(tables(), {"receiver.trajectory": given})
        assert resolved["receiver"]["trajectory"]["x"] == CORNER["x"]


def test_slips_are_named():
    with pytest.raises(InputError, match="both velocity_m_s and a trajectory"):
        small_scene(WALL | {"trajectory": CORNER, "velocity_m_s": [1, 0, 0]})
    with pytest.warns(InputWarning, match="position_m counts from the trajectory"):
        small_scene(WALL | {"trajectory": CORNER})
    late = CORNER | {"time_s": [1.7e9, 1.7e9 + 1, 1.7e9 + 2]}
    with pytest.warns(InputWarning, match="write time_s = 1700000000"):
        small_scene(changes={"receiver.trajectory": late})
