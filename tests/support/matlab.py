"""Write a MAT-file as MATLAB's -v7.3 does: HDF5 with reversed axes, after a header of its own."""

import h5py
import numpy as np


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            values = np.frombuffer(value.encode("utf-16-le"), "<u2") if is_text else value
            values = np.atleast_2d(values)
            if is_empty := not values.size:
                values = np.array(values.shape, np.uint64)
            elif values.dtype.kind == "c":
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            stored = file.create_dataset(name, data=values.T, compression="gzip")
            stored.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
            if is_empty:
                stored.attrs["MATLAB_empty"] = np.uint8(1)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")
