"""How finely the bodies are worked out: echoes.md, Arrays."""

import math
from typing import NamedTuple

from raysim.lanes import WIDTH

FEW_BLOCKS = 16  # of WIDTH pairs, for each pair to be worked out finely
FINEST_RAD = 0.08  # the tolerance at which a glint is right to 0.05 dB; it errs as the square
# Elements go as the pieces over the tolerance, and each costs its blocks, and so many more to cut.
CUTTING_BLOCKS, LOAD_PER_RAD = 20, 3e6


class Effort(NamedTuple):
    """Spacings of antennas are in √(λd), with d their distance from the body."""

    loosest_rad: float  # the greatest `View.tolerance_rad`
    nearest_m: float  # as in `View`
    coarseness: float  # of shadows on a body, over its own resolution
    shares_sites: bool  # whether pieces that lie together and face alike share their shadows
    corner_steps: int  # across a facet, in which the beam on it is resolved
    shadow_zones: float  # no antenna is farther from one whose shadows are traced
    wave_zones: float  # or from one for which the integral is taken
    faintest_share: float  # of a body's power, for a centre to be kept
    least_part: float  # of such a centre's amplitude, that a rim, a corner or a face must reach
    most_centres: int = 4096  # of one lighting, for each pair
    lightings: float = 1  # that share the effort

    def tolerance_rad(self, pieces: int, blocks: int) -> float:
        """The finest that so many lit pieces can have at little cost."""
        wanted_rad = self.lightings * pieces * (blocks + CUTTING_BLOCKS) / LOAD_PER_RAD
        return min(max(wanted_rad, FINEST_RAD), self.loosest_rad)


FINE = Effort(0.25, 1e-6, 1.0, False, 10, 0.5, 0.0, 10 ** (-37 / 10), 0.25)
COARSE = Effort(0.6, 0.75, 5.0, True, 5, 1.2, 1.2, 10 ** (-25 / 10), 1.0)
# For a few antennas among several bodies, by way of a mirror. Tiling a whole body would not pay.
MIRRORED = COARSE._replace(shares_sites=False)
BUILDINGS = COARSE._replace(lightings=math.inf)  # a city's are always cut as loosely as may be


def effort_for(senders: int, receivers: int) -> Effort:
    """By the sizes of the whole arrays."""
    fewer, more = sorted((senders, receivers))
    return FINE if fewer * -(-more // WIDTH) <= FEW_BLOCKS else COARSE
