"""The kinds of turn that a path can take: the values of `Paths.hit_kinds`."""

REFLECTION, DIFFRACTION, SCATTERING, RADIATION = range(4)
KIND_NAMES = ("reflection", "diffraction", "scattering", "radiation")
MOST_TURNS = 3  # of a path that is diffracted
