"""Writing results as netCDF, whole or a slab at a time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr


class BlockSource(Protocol):
    """A finished run, whose results can be read a slab at a time.

    A slab is one block of replicates, under all the procedures or some consecutive ones.
    """

    def slabs(self) -> Iterator[xr.Dataset]:
        """Each slab of the results. The first has every variable."""

    def outside(self, slab: xr.Dataset) -> xr.Dataset:
        """The coordinates, attributes and variables that belong to no one slab."""

    def region(self, slab: xr.Dataset, dimensions: Any) -> Any:
        """Where a slab's values lie within a variable of the whole results."""


class _Disk(io.FileIO):
    """A file that holds its first error back. HDF5 can crash the process when a write fails."""

    error: OSError | None = None

    def write(self, content: Any, /) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        while left and self.error is None:
            try:
                left = left[super().write(left) :]
            except OSError as error:
                self.error = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextmanager
def _disk(path: Path, mode: str) -> Iterator[Any]:
    with _Disk(path, mode) as file:
        try:
            yield file
        finally:
            if file.error:
                raise file.error from None


def write_whole(results: xr.Dataset, path: Path) -> None:
    """Write results that are all in one dataset to a netCDF file."""
    import h5netcdf

    # to_netcdf would import Dask's cluster, where it is installed, just to choose a lock.
    with _disk(path, "w+") as disk, h5netcdf.File(disk, "w") as file:
        results.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"))


def write_blocks(blocks: BlockSource, path: Path) -> None:
    """Write a run's results to a netCDF file, holding a few slabs at a time.

    A slab that never observed a variable takes no space for it.
    """
    import h5netcdf
    import h5py

    first = next(slabs := blocks.slabs())
    write_whole(blocks.outside(first), path)
    with _disk(path, "r+") as disk, h5netcdf.File(disk, "a") as file:
        for name, template in first.data_vars.items():
            chunks = tuple(
                1 if "procedure" in str(dimension) else size
                for dimension, size in template.sizes.items()
            )
            kind, blank = ("i1", None) if template.dtype == bool else ("f8", np.nan)
            created = file.create_variable(
                name, template.dims, kind, chunks=chunks, fillvalue=blank
            )
            created.attrs.update(template.attrs | ({"dtype": "bool"} if blank is None else {}))
    # h5netcdf would look up the dimensions again at every write.
    with _disk(path, "r+") as disk, h5py.File(disk, "a", rdcc_nbytes=0) as file:
        datasets = {name: file[name] for name in first.data_vars}
        for slab in chain([first], slabs):
            for name in slab.data_vars:
                variable = slab.variables[name]
                if not disk.error and (variable.dtype == bool or not np.isnan(variable.data).all()):
                    datasets[name][blocks.region(slab, variable.dims)] = variable.data
