"""The van, the bus and the truck. See `Station` for the columns of each side view."""

from raysim.scene.objects.vehicles.design import Block, Chassis, Design
from raysim.scene.objects.vehicles.fittings import Wheels
from raysim.scene.objects.vehicles.shell import Inlay, Shell, Station, rectangle

VAN = Design(
    body=Shell(
        (
            Station(2.86, 0.27, 0.33, 0.00, "bbbbbbbbbb"),
            Station(2.94, 0.38, 0.36, 0.00, "bbbbbbbbbb"),
            Station(2.95, 0.47, 0.36, 0.00, "ppbbbbbbbb"),
            Station(2.95, 0.58, 0.36, 0.00, "bbbbbbbbbb"),
            Station(2.94, 0.68, 0.36, 0.00, "ggg......."),
            Station(2.90, 0.88, 0.35, 0.01, "ggghhhhhh."),
            Station(2.81, 1.08, 0.33, 0.03),
            Station(2.56, 1.26, 0.28, 0.07),
            Station(2.26, 1.38, 0.24, 0.07, "kkkkkkk..."),
            Station(2.17, 1.44, 0.24, 0.06, "wwwwwww..."),
            Station(1.50, 2.10, 0.20, 0.06),
            Station(1.10, 2.42, 0.14, 0.12),
            Station(0.40, 2.55, 0.00, 0.17),
            Station(-2.72, 2.55, 0.00, 0.17),
            Station(-2.92, 2.36, -0.12, 0.06),
            Station(-2.92, 2.10, -0.12, 0.00, ".rrrr....."),
            Station(-2.92, 1.50, -0.12, 0.00),
            Station(-2.92, 1.38, -0.12, 0.00, "......tttt"),
            Station(-2.92, 0.86, -0.12, 0.00, "pp........"),
            Station(-2.92, 0.74, -0.12, 0.00),
            Station(-2.92, 0.60, -0.12, 0.00, "bbbbbbbbbb"),
            Station(-2.95, 0.50, -0.12, 0.00, "bbbbbbbbbb"),
            Station(-2.94, 0.38, -0.12, 0.00),
        ),
        half_width_m=1.01,
        fillet=0.2,
        crown=0.26,
        inlays=(
            Inlay(
                "side_window",
                ((0.72, 1.44), (1.84, 1.34), (1.84, 1.44), (1.22, 2.04), (0.72, 2.04)),
            ),
            rectangle("door_seal", 0.60, 0.61, 0.62, 2.12),
            rectangle("rubber_trim", 0.68, 0.90, 1.20, 1.25),
            rectangle("rubber_trim", -1.18, 1.52, 0.29, 0.38),
        ),
    ),
    wheels=Wheels((-1.68, 2.02), 0.36, 0.23, rim_share=0.62, spokes="#.", arch_trim_m=0.05),
    chassis=Chassis((-2.20, 2.50), 0.70, (0.24, 0.82)),
    blocks=(
        Block("underbody", (0.50, 0.54), (-0.99, 0.99), (0.28, 2.42)),  # behind the cab
        Block("trim", (1.66, 1.78), (1.00, 1.22), (1.40, 1.72), 0.05),
    ),
)

_BUS_WINDOWS = tuple(
    rectangle("side_window", rear_m, rear_m + 1.33, 1.42, 2.62)
    for rear_m in (-5.5 + 1.41 * pane for pane in range(7))
)
BUS = Design(
    body=Shell(
        (
            Station(5.96, 0.30, 0.26, 0.00, "bbbbbbbbbb"),
            Station(6.00, 0.40, 0.28, 0.00, "ppbbbbbbbb"),
            Station(6.00, 0.53, 0.28, 0.00),
            Station(6.00, 0.66, 0.28, 0.00, "ggg.hhhh.."),
            Station(6.00, 0.86, 0.28, 0.00),
            Station(5.995, 1.02, 0.28, 0.00, "kkkkkkkk.."),
            Station(5.99, 1.14, 0.28, 0.00, "wwwwwwww.."),
            Station(5.88, 2.54, 0.26, 0.00, "kkkkkkkk.."),
            Station(5.83, 2.85, 0.25, 0.05),
            Station(5.50, 3.05, 0.12, 0.17),
            Station(5.20, 3.05, 0.00, 0.17),
            Station(-5.65, 3.05, 0.00, 0.17),
            Station(-5.95, 2.82, -0.18, 0.06),
            Station(-5.97, 2.66, -0.18, 0.00, "rrrrr....."),
            Station(-5.99, 1.85, -0.18, 0.00),
            Station(-6.00, 1.55, -0.18, 0.00, "gggg..ttt."),
            Station(-6.00, 0.98, -0.18, 0.00),
            Station(-6.00, 0.86, -0.18, 0.00, "p........."),
            Station(-6.00, 0.74, -0.18, 0.00),
            Station(-6.00, 0.66, -0.18, 0.00, "bbbbbbbbbb"),
            Station(-5.96, 0.42, -0.18, 0.00),
        ),
        half_width_m=1.275,
        fillet=0.16,
        crown=0.36,
        inlays=(
            *_BUS_WINDOWS,
            rectangle("side_window", 4.40, 4.93, 0.48, 2.62),
            rectangle("side_window", 4.98, 5.52, 0.48, 2.62),
        ),
    ),
    wheels=Wheels((-2.70, 3.30), 0.48, 0.29, rim_share=0.62, spokes="#.", arch_trim_m=0.04),
    chassis=Chassis((-5.60, 4.00), 0.90, (0.28, 1.04)),
    blocks=(
        Block("paint", (0.60, 3.40), (-0.85, 0.85), (2.90, 3.27), 0.14),  # air conditioning
        Block("paint", (-5.00, -3.40), (-0.75, 0.75), (2.90, 3.20), 0.12),
        Block("trim", (5.66, 5.76), (1.32, 1.52), (2.05, 2.50), 0.04),
        Block("trim", (5.68, 5.73), (1.15, 1.44), (2.48, 2.53)),
    ),
)

TRUCK = Design(
    body=Shell(
        (
            Station(4.19, 0.38, 0.25, 0.00, "bbbbbbbbbb"),
            Station(4.25, 0.48, 0.27, 0.00, "ppbbbbbbbb"),
            Station(4.25, 0.62, 0.27, 0.00, "bbbbhhhhbb"),
            Station(4.25, 0.82, 0.27, 0.00, "bbbbbbbbbb"),
            Station(4.245, 0.90, 0.27, 0.00),
            Station(4.24, 0.98, 0.27, 0.00, "gggg......"),
            Station(4.235, 1.20, 0.27, 0.00, "cccc......"),
            Station(4.233, 1.25, 0.27, 0.00, "gggg......"),
            Station(4.22, 1.48, 0.27, 0.00),
            Station(4.20, 1.68, 0.265, 0.00, "kkkkkkkk.."),
            Station(4.19, 1.76, 0.26, 0.00, "wwwwwwww.."),
            Station(4.03, 2.58, 0.24, 0.01, "kkkkkkkk.."),
            Station(3.99, 2.68, 0.23, 0.03),
            Station(3.70, 2.96, 0.17, 0.13),
            Station(2.42, 3.38, 0.00, 0.20),
            Station(2.28, 3.26, -0.05, 0.14),
            Station(2.28, 2.90, -0.05, 0.00),
            Station(2.28, 0.38, -0.05, 0.00),
        ),
        half_width_m=1.2,
        fillet=0.18,
        crown=0.3,
        inlays=(
            Inlay("side_window", ((2.85, 1.84), (3.86, 1.70), (3.71, 2.54), (2.85, 2.54))),
            rectangle("door_seal", 2.72, 2.732, 1.16, 2.60),
            rectangle("rubber_trim", 2.82, 3.04, 1.52, 1.58),
            rectangle("rubber_trim", 3.64, 3.92, 0.50, 0.58),
            rectangle("rubber_trim", 3.64, 3.92, 0.80, 0.88),
        ),
    ),
    wheels=Wheels((-2.75, -1.62, 2.98), 0.49, 0.30, rim_share=0.6, spokes="#.", arch_trim_m=0.06),
    chassis=Chassis((-4.10, 3.70), 0.80, (0.42, 1.09)),
    blocks=(
        Block("paint", (-4.25, 2.15), (-1.275, 1.275), (1.08, 3.60)),  # the cargo box
        Block("tank_aluminium", (0.55, 1.95), (0.72, 1.22), (0.40, 0.98), 0.14),
        Block("trim", (-0.85, 0.35), (0.75, 1.20), (0.45, 1.00)),
        Block("bumper", (-4.22, -4.10), (-1.20, 1.20), (0.48, 0.62)),
        Block("taillight", (-4.20, -4.08), (0.75, 1.20), (0.86, 1.02)),
        Block("trim", (3.74, 3.86), (1.19, 1.48), (1.92, 2.46), 0.05),
    ),
)
