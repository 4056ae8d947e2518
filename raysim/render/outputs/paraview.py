"""Write a drawing as VTK files, in world coordinates."""

import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyvista as pv

from raysim.errors import InputError
from raysim.files import written_whole
from raysim.render.drawing import Drawing, Item
from raysim.render.outputs.plotter import poly_data


def write_vtk(drawing: Drawing, path: Path) -> None:
    """A .vtm has a named block for each layer, in a folder beside it. .vtp and .vtk are one mesh.

    Each cell has its `colour` and its `layer`, and rays and estimates have their gain or error.
    """
    items: dict[str, list[Item]] = defaultdict(list)
    for item in (each for each in drawing.items if each.name):
        items[item.name].append(item)
    layers = {name: _layer(own, number) for number, (name, own) in enumerate(items.items())}
    if path.suffix.lower() == ".vtm":
        _write_blocks(pv.MultiBlock(layers), path)
        return
    for layer in layers.values():  # a merge keeps only the arrays that all layers have
        for scale in (each for each in drawing.scales if each.key not in layer.cell_data):
            layer.cell_data[scale.key] = np.full(layer.n_cells, np.nan)
    merged = _joined(list(layers.values()))
    merged.field_data["layer_names"] = [_ascii(name) for name in layers]
    with written_whole(path) as partial:
        merged.save(partial)


def _layer(items: list[Item], number: int) -> pv.PolyData:
    pieces = [poly_data(item) for item in items]
    for item, piece in zip(items, pieces, strict=True):
        piece.cell_data["colour"] = (255 * item.colours(piece.n_cells)).round().astype(np.uint8)
        piece.cell_data["layer"] = np.full(piece.n_cells, number)
    return _joined(pieces)


def _joined(pieces: list[pv.PolyData]) -> pv.PolyData:
    return pieces[0].append_polydata(*pieces[1:])


def _ascii(name: str) -> str:
    return name.encode("ascii", "backslashreplace").decode()


def _write_blocks(blocks: pv.MultiBlock, path: Path) -> None:
    """Touch only files of our own naming: the folder may be the user's, such as a result's."""
    folder = path.with_suffix("")
    if folder.is_file():
        raise InputError(f"{path}: its blocks go in the folder {folder}, which is a file. Rename.")
    with written_whole(path) as partial, tempfile.TemporaryDirectory() as staging:
        blocks.save(Path(staging, path.name))
        shutil.copytree(Path(staging, folder.name), folder, dirs_exist_ok=True)
        shutil.copyfile(Path(staging, path.name), partial)
