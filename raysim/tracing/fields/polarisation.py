"""Complex vector fields as tuples, and what a surface does to one. For kernels."""

from raysim.compiled import inlined
from raysim.geometry.vectors import Vector, cross, dot, unit

Field = tuple[complex, complex, complex]

# Nearer to normal incidence than this sine, TE and TM are one and any basis serves.
HEAD_ON = 1e-7


@inlined
def component(field: Field, axis: Vector) -> complex:
    x, y, z = field
    return complex(dot((x.real, y.real, z.real), axis), dot((x.imag, y.imag, z.imag), axis))


@inlined
def power(field: Field) -> float:
    x, y, z = field
    real, imaginary = (x.real, y.real, z.real), (x.imag, y.imag, z.imag)
    return dot(real, real) + dot(imaginary, imaginary)


@inlined
def _mix(a: complex, x: float, b: complex, y: float) -> complex:
    return complex(a.real * x + b.real * y, a.imag * x + b.imag * y)


@inlined
def reflected(
    field: Field, k_in: Vector, k_out: Vector, normal: Vector, r_te: complex, r_tm: complex
) -> Field:
    """The field after a surface, in the TE and TM bases of `fresnel`: physics.md (3)."""
    across = cross(k_in, normal)
    if dot(across, across) < HEAD_ON * HEAD_ON:
        across = cross(k_in, (1.0, 0.0, 0.0) if abs(k_in[0]) < 0.5 else (0.0, 1.0, 0.0))
    across = unit(across)
    te, tm = r_te * component(field, across), r_tm * component(field, cross(across, k_in))
    x, y, z = cross(across, k_out)
    return _mix(te, across[0], tm, x), _mix(te, across[1], tm, y), _mix(te, across[2], tm, z)
