"""Write a pandas table as CSV or Parquet."""

from pathlib import Path
from typing import TYPE_CHECKING

from raysim.files import FilePath, written_whole

if TYPE_CHECKING:
    from pandas import DataFrame

TABLE_SUFFIXES = (".csv", ".parquet")


def is_table_name(path: FilePath) -> bool:
    """Whether the name asks for a table."""
    return Path(path).suffix.lower() in TABLE_SUFFIXES


def write_table(table: "DataFrame", path: FilePath) -> None:
    """Neither format has complex numbers, so such a column becomes NAME_re and NAME_im."""
    for name in [key for key in table if table[key].dtype.kind == "c"]:
        values, place = table[name].to_numpy(), list(table).index(name)
        table = table.drop(columns=name)
        table.insert(place, f"{name}_im", values.imag)
        table.insert(place, f"{name}_re", values.real)
    with written_whole(path) as partial:
        if Path(path).suffix.lower() == ".csv":
            table.to_csv(partial, index=False)
        else:
            table.to_parquet(partial, index=False)
