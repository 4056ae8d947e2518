"""How finely the bodies are worked out: echoes.md, Arrays."""

import math
from typing import NamedTuple

from raysim.simd import WIDTH

FEW_BLOCKS = 16  # of WIDTH pairs, for each pair to be worked out finely
FINEST_RAD = 0.08  # the tolerance at which a glint is right to 0.05 dB; it errs as the square
# Elements go as the pieces over the tolerance, and each costs its blocks, and so many more to cut.
CUTTING_BLOCKS = 20


class Effort(NamedTuple):
    """Spacings of antennas are in √(λd), with d their distance from the body."""

    loosest_rad: float  # the greatest `View.tolerance_rad`
    load_per_rad: float  # pieces times blocks, over the tolerance that they are given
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
        wanted_rad = self.lightings * pieces * (blocks + CUTTING_BLOCKS) / self.load_per_rad
        return min(max(wanted_rad, FINEST_RAD), self.loosest_rad)


FINE = Effort(
    loosest_rad=0.25,
    load_per_rad=8e5,
    nearest_m=1e-6,
    coarseness=1.0,
    shares_sites=False,
    corner_steps=10,
    shadow_zones=0.5,
    wave_zones=0.0,
    faintest_share=10 ** (-37 / 10),
    least_part=0.5,
)
COARSE = Effort(
    loosest_rad=0.6,
    load_per_rad=3e6,
    nearest_m=0.75,
    coarseness=5.0,
    shares_sites=True,
    corner_steps=5,
    shadow_zones=1.2,
    wave_zones=1.2,
    faintest_share=10 ** (-25 / 10),
    least_part=1.0,
)
# For a few antennas among several bodies, by way of a mirror. Tiling a whole body would not pay.
MIRRORED = COARSE._replace(shares_sites=False, load_per_rad=FINE.load_per_rad)
BUILDINGS = COARSE._replace(lightings=math.inf)  # a city's are always cut as loosely as may be


def effort_for(senders: int, receivers: int) -> Effort:
    """By the sizes of the whole arrays."""
    fewer, more = sorted((senders, receivers))
    return FINE if fewer * -(-more // WIDTH) <= FEW_BLOCKS else COARSE
