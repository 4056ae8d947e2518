"""The lengths below which geometry is taken to coincide. docs/tracer.md gives the rules."""

# Every triangle owns a border at least this wide, so that edges are closed and seams cannot leak.
BORDER_M = 1e-6
# A point this near a plane lies on it.
TOUCH_M = 1e-5
# A reflection that touches a second surface is judged from this far in front of its mirror.
LIFT_M = 2 * TOUCH_M
# A ray through the very edge between two mirrors is judged by the parallel ray this far aside.
NUDGE_M = 3e-4
# Bounds are grown by this, which exceeds any sum of the above: culling never decides a tie.
PADDING_M = 1e-4
FLOAT32_ROUNDING = 2.0**-22  # of a coordinate: four times the worst, which allows for a fit
