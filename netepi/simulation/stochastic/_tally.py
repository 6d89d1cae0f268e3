"""Reducing runs to what an ensemble keeps, exactly, in any order and in bounded memory."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi._errors import InputError
from netepi._progress import progress_bar
from netepi._stopping import stop_if_unwanted
from netepi.models import System, system_of
from netepi.simulation._output import Output
from netepi.simulation._run import Run
from netepi.simulation.stochastic._plan import Plan

_VALUES_AT_ONCE = 4_000_000


class Record(NamedTuple):
    """What is kept of each run. The runs lie along the last axis."""

    totals: Ints
    """By series and day."""
    arrival_day: Floats
    """By patch; infinite if the infection never arrives."""
    infections: Ints
    """By patch."""
    extinction_day: Floats
    peak_day: Floats
    peak_infectious: Ints
    unseeded: Ints

    @classmethod
    def empty(cls, series: int, times: int, patches: int, runs: int) -> Record:
        """Room for an ensemble."""
        shapes = (series, times, runs), (patches, runs), (patches, runs), *[(runs,)] * 4
        types = np.int64, float, np.int64, float, float, np.int64, np.int64
        try:
            return cls(*map(np.empty, shapes, types))
        except MemoryError:
            size = 8 * runs * (series * times + 2 * patches + 4) / 1e9
            raise InputError(
                f"The totals of {runs:,} runs need {size:,.1f} GB of memory, which is not free. "
                "Raise every, or ask for fewer runs."
            ) from None


def quantities_of(system: System) -> dict[str, tuple[int, ...]]:
    """The compartments that each quantity sums. The incidence, which is last, has none."""
    series: dict[str, tuple[int, ...]] = {name: (c,) for c, name in enumerate(system.compartments)}
    for name, compartments in (("prevalence", system.infectious), ("incidence", ())):
        while name in series:  # A compartment keeps its name.
            name += "_"
        series[name] = compartments
    return series


def stored_series(system: System) -> list[tuple[int, ...]]:
    """The distinct sums behind the quantities, in the arrays' order: compartments first."""
    return list(dict.fromkeys(quantities_of(system).values()))


def full_run(plan: Plan, number: int, progress: bool | None, strict: bool = False) -> Run:
    """One run, with all that `simulate` keeps."""
    from netepi.simulation.stochastic._batch import Batch

    batch = Batch(plan, range(number, number + 1), strict)
    output = Output.empty(system_of(plan.model), plan.times)
    with progress_bar("Simulating", plan.times[-1], progress) as done:
        for row, system, incidences in batch.outputs(done):
            output.write(row, system, batch.states[0].astype(float))
            output.incidence[row] = incidences[0]
    return Run(
        plan.model,
        plan.times,
        plan.settings | {"run": number, "unseeded": int(batch.unseeded[0])},
        _residents=output.residents,
        _present=output.present,
        _incidence=output.incidence,
        interventions=plan.interventions,
    )


def run_batch(plan: Plan, numbers: range) -> tuple[Ints, Record]:
    """Some runs' counts by series, day, patch and run, and their record. Workers call this."""
    from netepi.simulation.stochastic._batch import Batch

    system, batch = system_of(plan.model), Batch(plan, numbers)
    series, (size, n_sites) = stored_series(system), system.shape
    ones = np.ones(n_sites, dtype=np.int64)
    by_home = sparse.csr_array((ones, (system.site_home, np.arange(n_sites))))
    counts = np.empty((len(series), len(plan.times), system.n_patches, len(numbers)), np.int64)
    for row, _, incidences in batch.outputs(stop_if_unwanted):
        residents = by_home @ batch.states.transpose(2, 1, 0).reshape(n_sites, -1)
        counts[:size, row] = residents.reshape(system.n_patches, size, -1).swapaxes(0, 1)
        counts[-1, row] = incidences.T
    if len(system.infectious) > 1:
        counts[size] = sum(counts[c] for c in system.infectious)

    going = batch.states[:, list(system.infected)].any(axis=(1, 2))
    record = Record(
        counts.sum(axis=2),
        batch.log.arrival_day.T,
        counts[-1].sum(axis=0),
        np.where(going, np.nan, batch.log.last_day),
        batch.peak_day,
        batch.peak,
        batch.unseeded,
    )
    return counts.astype(np.min_scalar_type(counts.max())), record


def ranks(quantiles: Sequence[float], runs: int) -> Ints:
    """Among sorted runs, the first that has at least each share of the runs at or below it."""
    return np.maximum(np.ceil(np.multiply(quantiles, runs) * (1 - 1e-12)).astype(int) - 1, 0)


class Tally:
    """Counts wait in a file until all runs are in, and are then sorted a slice at a time."""

    def __init__(self, file: IO[bytes], shape: tuple[int, ...]) -> None:
        self._file, self._shape = file, shape
        self._blocks: list[tuple[int, int, np.dtype]] = []

    def add(self, counts: Ints) -> None:
        """Take in some runs, which lie along the last axis."""
        self._blocks.append((self._file.seek(0, io.SEEK_END), counts.shape[-1], counts.dtype))
        self._file.write(counts.ravel().data)

    def reduced(self, quantiles: Sequence[float]) -> tuple[Floats, Ints]:
        """The mean over the runs, and their quantiles along a new first axis."""
        cells, runs = int(np.prod(self._shape)), sum(width for _, width, _ in self._blocks)
        dtype = np.result_type(*{dtype for _, _, dtype in self._blocks})
        mean, bands = np.empty(cells), np.empty((len(quantiles), cells), dtype)
        stride = max(_VALUES_AT_ONCE // runs, 1)
        for first in range(0, cells, stride):
            values = self._read(first, min(stride, cells - first))
            values.sort(axis=1)
            mean[first : first + stride] = values.mean(axis=1)
            bands[:, first : first + stride] = values[:, ranks(quantiles, runs)].T
        return mean.reshape(self._shape), bands.reshape(-1, *self._shape)

    def _read(self, first: int, cells: int) -> Ints:
        parts = []
        for offset, width, dtype in self._blocks:
            self._file.seek(offset + first * width * dtype.itemsize)
            content = self._file.read(cells * width * dtype.itemsize)
            parts.append(np.frombuffer(content, dtype).reshape(cells, width))
        return np.hstack(parts)
