"""The rows of floats that the radiation integral's kernels share. See echoes.md, Method.

A body is cut into *pieces*, each of which is lit or shaded as a whole, and those into *elements*,
over which the phase is linear. A *patch* is a run of elements that share their nodes.

Lengths are in wavelengths and from the body's middle, unless their names say metres. h is the sum
of the unit vectors toward both antennas.
"""

import math

WAVENUMBER = 2 * math.pi

# Between these squares of the Fresnel parameter v, a face's integral gives way to the waves from
# its edges. What is left then is small, and fades out between the next two. So too for u on a rim.
LOCAL = (1.0, 4.0)
TAIL = (4.5, 11.0)

# A node is a point of the surface with its frame. Its tensors list xx, xy and yy in that frame.
POINT, NORMAL, X, Y = 0, 3, 6, 9
BEND, MISFIT, LOBE = 12, 15, 18  # as in `Shapes`
WEIGHTS = 19  # barycentric
LONGEST_H, NEARNESS = 22, 23  # the greatest |h| and 1/d₁ + 1/d₂ among the pairs of antennas
SPREADING = 24  # and the greatest 1/d₁d₂
NODE_COLUMNS = 25

# A piece or a patch is a part of a face, a stretch of a rim, or the end of a rim.
FACE, SEGMENT, TIP = 0.0, 1.0, 2.0
# It begins with its POINT and NORMAL, and the bounds that say where it may glint.
RADIUS = 6
FIRST_AXIS, SECOND_AXIS = 7, 13  # each a unit tangent, a rim's first; and then along that:
TILT, MOST_BEND, MOST_MISFIT = 3, 4, 5  # the most that the normal leans, and the tensors' greatest
LEAST_LOBE = 19  # of its surface
RIM_LOBE = 20  # and what a rim's length adds to that
KIND, TRIANGLE, RIM = 21, 22, 23  # RIM is −1 for a face
CORNERS = 24  # (3, 3) barycentric; a segment's last two are one, and so are all of a tip's
LOOKOUT_M, FACING = 33, 36  # where it is looked from, and the normal of its bare triangle
SIZE = 39  # its area or length; for a tip, +1 at a rim's end and −1 at its start
ARCH = 40  # positive if it is convex on the side of the normal
STEP = 41  # the longest that its edges may be
LOUDEST = 42  # the greatest integral that a glint on a face would have
PIECE_COLUMNS = 43

# An element has its three nodes, counted from its patch's first, its three edges, and:
EDGES, MIDDLE, AREA = 3, 12, 15
ELEMENT_COLUMNS = 16

# The sums of a patch or a scattering centre. A complex one takes two rows.
MOMENTS = 5  # of the extra length, from which the band follows: echoes.md (4)
GROWING = 2 * MOMENTS  # two moments of the part that grows with the frequency
SPLIT = GROWING + 4  # a centre's split between the polarisations, in two parts
PLACE = SPLIT + 4  # (3,) for a patch, times the next
WEIGHT = PLACE + 3
LENGTH = WEIGHT + 1  # that the moments count from, beyond that by way of the body's middle
SUM_ROWS = LENGTH + 1
# In a centre, the PLACE is no longer weighted, and after the WEIGHT come:
BASIS = WEIGHT + 1  # (3,) the first axis of its split
POWER = BASIS + 3  # with its material
CENTRE_ROWS = POWER + 1
