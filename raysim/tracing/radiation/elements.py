"""The elements that a body's integral is cut into, as rows of floats. See echoes.md (2).

An element has three *nodes*: points of the surface, each with its normal n and two tangent
vectors p and q. With h the sum of the unit vectors toward both antennas, v² = (p·h)² + (q·h)² says
how far the node is from a specular point, in Fresnel parameters.
"""

FACE, SEGMENT, TIP = 0.0, 1.0, 2.0  # a small triangle, a piece of a rim, and the end of a rim

POINT, NORMAL, P, Q, NODE = 0, 3, 6, 9, 12  # the columns of a node, and how many
# A rim's element has two nodes. In place of the third it has:
TANGENT = 2 * NODE  # the rim's direction
SHARPNESS = TANGENT + 3  # at each node, u² over (tangent·h)²: u is to a rim what v is to a face
END_WEIGHTS = SHARPNESS + 2  # of the wave from each end
IS_FRINGE = END_WEIGHTS + 2  # 1 for the fringe current, and 0 for physical optics' own edge wave
LIKE, UNLIKE = IS_FRINGE + 1, IS_FRINGE + 2  # the part that both polarisations share; their split
TWIST = UNLIKE + 1  # with UNLIKE, that split in the basis of the element's centre

LAGS = 3 * NODE  # (3,) the phase by which each edge's middle lags behind a straight line's
KIND, TRIANGLE = LAGS + 3, LAGS + 4
MIDDLE = TRIANGLE + 1  # (3,)
OFFSET = MIDDLE + 3  # (3,) from the surface to where a rim is looked at
LENGTH = OFFSET + 3  # of the path by way of the middle
STRENGTH = LENGTH + 1  # about the amplitude of the glint or flash that it belongs to
SPREAD = STRENGTH + 1  # how fast v or u grows with h, at most
SWEEP = SPREAD + 1  # how far h differs among the pairs of the two groups
COLUMNS = SWEEP + 1

# Between these squares of v or u, the current's integral gives way to the waves from its edges.
LOCAL = (1.0, 4.0)
# What is left over then is small, and fades out between these.
TAIL = (4.5, 11.0)
