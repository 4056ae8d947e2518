"""`raysim rcs`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from compop.terminal import print_rows, working
from raysim.cli.options import ForwardOption, LengthOption, UnitsOption, UpOption
from raysim.errors import InputError

_PICTURES = (".png", ".pdf", ".svg")
_POLARISATIONS = "vertical, horizontal, or any other that an antenna may have."


def rcs(
    mesh: Annotated[
        str,
        typer.Argument(metavar="MESH", help="A mesh file, or a built-in vehicle such as sedan."),
    ],
    frequency_hz: Annotated[
        str, typer.Option(metavar="LIST", help="One, as 77e9, or several: 76e9,76.1e9,...,78e9.")
    ],
    azimuth_deg: Annotated[
        str, typer.Option(metavar="LIST", help="Where the radar is, from +x toward +y.")
    ] = "0,1,...,359",
    elevation_deg: Annotated[str, typer.Option(metavar="LIST", help="Above the level.")] = "0",
    polarisation: Annotated[str, typer.Option(help=_POLARISATIONS)] = "vertical",
    material: Annotated[
        str | None,
        typer.Option(help="By default metal. With `vehicle`, parts' names choose paint and glass."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The table to write: .csv.")
    ] = Path("rcs.csv"),
    plot: Annotated[
        Path | None, typer.Option(help="The polar plot: .png, .pdf or .svg. By default beside it.")
    ] = None,
    rx_polarisation: Annotated[
        str | None, typer.Option(help="The receiver's, if it differs.")
    ] = None,
    bistatic_deg: Annotated[
        float, typer.Option(help="The receiver is this much further round in azimuth.")
    ] = 0.0,
    distance_m: Annotated[
        float | None, typer.Option(help="From the middle of the mesh. By default far away.")
    ] = None,
    max_bounces: Annotated[int, typer.Option(help="The most turns of a path.")] = 3,
    crease_deg: Annotated[
        float | None, typer.Option(help="Gentler bends are smooth: 30. With 0, facets stay flat.")
    ] = None,
    scattering_coefficient: Annotated[
        float | None, typer.Option(help="S of a rough surface. By default the material's; metal 0.")
    ] = None,
    units: UnitsOption = None,
    up: UpOption = None,
    forward: ForwardOption = None,
    length_m: LengthOption = None,
) -> None:
    """Give a mesh's radar cross-section, as a table and a polar plot."""
    import numpy as np

    from raysim.channel import cross_section
    from raysim.files import require_writable_file

    cross_section.require_table_name(output)
    plot = plot or output.with_suffix(".png")
    if plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{plot}: the plot is written to a .png, .pdf or .svg file.")
    require_writable_file(output)
    require_writable_file(plot)
    lists = (
        _numbers("--frequency-hz", frequency_hz),
        _numbers("--azimuth-deg", azimuth_deg),
        _numbers("--elevation-deg", elevation_deg),
    )
    with working() as progress:
        found = cross_section.rcs(
            *(mesh, *lists, polarisation, material),
            rx_polarisation=rx_polarisation,
            bistatic_deg=bistatic_deg,
            distance_m=distance_m,
            max_bounces=max_bounces,
            crease_deg=crease_deg,
            scattering_coefficient=scattering_coefficient,
            units=units,
            up=up,
            forward=forward,
            length_m=length_m,
            progress=progress,
        )
        found.save(output)
        from raysim.render.charts.cross_section import cross_section_figure
        from raysim.render.show import save_figure

        save_figure(cross_section_figure(found, Path(mesh).name), plot)
    peak = found.rcs_dbsm.argmax()
    print_rows(
        [
            ("Rows", f"{len(found.rcs_dbsm):,}"),
            (
                "Greatest",
                f"{found.rcs_dbsm[peak]:.1f} dBsm, at azimuth {found.azimuth_deg[peak]:g}°",
            ),
            ("Mean", f"{10 * np.log10(np.mean(10 ** (found.rcs_dbsm / 10))):.1f} dBsm"),
            ("Median", f"{np.median(found.rcs_dbsm):.1f} dBsm"),
            ("Wrote", f"{output}, {plot}"),
        ]
    )


def _numbers(flag: str, text: str) -> list[Any]:
    from raysim.validation.sweep.planning.variations import is_number, parse_values

    try:
        values = parse_values(text)
        if not all(map(is_number, values)):
            raise ValueError("give numbers, such as 10 or 0,5,...,20")
    except ValueError as error:
        raise InputError(f"{flag} {text}: {error}.") from None
    return values
