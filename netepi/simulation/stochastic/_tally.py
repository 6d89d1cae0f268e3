"""Reducing runs to what an ensemble keeps, exactly, in any order and in bounded memory."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi._errors import InputError
from netepi._progress import progress_bar
from netepi._stopping import stop_if_unwanted
from netepi.models import Model, system_of
from netepi.simulation._counts import OF_DISEASE
from netepi.simulation._output import Output
from netepi.simulation._run import Run, run_of
from netepi.simulation.stochastic._plan import Plan

_VALUES_AT_ONCE = 4_000_000


class Record(NamedTuple):
    """What is kept of each run. The runs lie along the last axis."""

    totals: Ints
    """By series, day and group."""
    arrival_day: Floats
    """By patch; infinite if the infection never arrives."""
    infections: Ints
    """By patch."""
    extinction_day: Floats
    peak_day: Floats
    peak_infectious: Ints
    unseeded: Ints
    unused_doses: Ints

    @classmethod
    def empty(cls, series: int, times: int, patches: int, groups: int, runs: int) -> Record:
        """Room for an ensemble."""
        shapes = (series, times, groups, runs), (patches, runs), (patches, runs), *[(runs,)] * 5
        types = np.int64, float, np.int64, float, float, np.int64, np.int64, np.int64
        try:
            return cls(*map(np.empty, shapes, types))
        except MemoryError:
            size = 8 * runs * (series * times * groups + 2 * patches + 4) / 1e9
            raise InputError(
                f"The totals of {runs:,} runs need {size:,.1f} GB of memory, which is not free. "
                "Raise every, or ask for fewer runs."
            ) from None


def series_of(model: Model) -> dict[str, int]:
    """Each quantity's row in an ensemble's arrays: compartments come first, the incidence last."""
    sums: dict[str, Any] = {name: (c,) for c, name in enumerate(model.compartments)}
    deaths = {"deaths": "deaths"} if _is_fatal(model) else {}
    for name, what in ({"prevalence": model._infectious} | deaths | {"incidence": ()}).items():
        while name in sums:  # A compartment keeps its name.
            name += "_"
        sums[name] = what
    distinct = list(dict.fromkeys(sums.values()))
    return {name: distinct.index(what) for name, what in sums.items()}


def _is_fatal(model: Model) -> bool:
    return bool(model._system.dead or np.any(model._system.disease_death))


def full_run(plan: Plan, number: int, progress: bool | None, strict: bool = False) -> Run:
    """One run, with all that `simulate` keeps, and with its flows."""
    from netepi.simulation.stochastic._batch import Batch

    batch, system = Batch(plan, range(number, number + 1), strict), system_of(plan.model)
    output, links, log = Output.empty(system, plan.times), batch.timeline.links, batch.log
    flows = np.zeros((len(links), *output.incidence.shape))
    with progress_bar("Simulating", float(np.ptp(plan.times)), progress) as done:
        for row in batch.outputs(done):
            output.write(row, batch.system, batch.states[0].astype(float))
            output.incidence[row], output.counts[:, row] = log.incidence[0], batch.dead()[:, 0]
            flows[:, row] = log.flows[0, :-1]
    for so_far in (*output.counts, *flows):
        so_far[1:] = np.diff(so_far, axis=0)
    doses, unseeded = batch.shortfalls()
    return run_of(
        batch.timeline,
        output,
        plan.setup.start._replace(state=np.zeros(0)),
        batch.states[0].astype(float),
        plan.settings | {"run": number, "unseeded": int(unseeded[0])},
        _doses=doses[:, 0].astype(float) if doses.any() else None,
        _counts=dict(zip(links, flows, strict=True)),
    )


def run_batch(plan: Plan, numbers: range) -> tuple[Ints, Record]:
    """Some runs' counts by series, day, patch and run, and their record. Workers call this."""
    from netepi.simulation.stochastic._batch import Batch

    model, system, batch = plan.model, system_of(plan.model), Batch(plan, numbers)
    size, n_sites, groups = len(model.compartments), system.shape[1], system.movement.n_groups
    ones = np.ones(n_sites, dtype=np.int64)
    by_home = sparse.csr_array((ones, (system.site_home, np.arange(n_sites))))
    shape = max(series_of(model).values()) + 1, len(plan.times)
    counts = np.empty((*shape, system.n_patches, len(numbers)), np.int64)
    totals = np.empty((*shape, groups, len(numbers)), np.int64)
    causes, died = (*system.dead, OF_DISEASE) * _is_fatal(model), 0
    fatal = [k for k, link in enumerate(batch.timeline.links) if link[1] in causes]
    now = np.empty((shape[0], system.n_homes, len(numbers)), np.int64)
    for row in batch.outputs():
        stop_if_unwanted()
        people = by_home @ batch.states.transpose(2, 1, 0).reshape(n_sites, -1)
        people = people.reshape(system.n_homes, system.shape[0], -1).swapaxes(0, 1)
        if system.dead:
            people = np.vstack(
                [people, batch.dead().swapaxes(1, 2) + plan.setup.start.dead[..., None]]
            )
        now[:size], now[-1] = model._declared(people), batch.log.incidence.T
        if len(model._infectious) > 1:
            now[size] = sum(now[c] for c in model._infectious)
        if fatal:
            so_far = batch.log.flows[:, fatal].sum(axis=1).T
            now[-2], died = so_far - died, so_far
        by_group = now.reshape(len(now), groups, system.n_patches, -1)
        counts[:, row], totals[:, row] = by_group.sum(axis=1), by_group.sum(axis=2)

    going = batch.states[:, list(system.infected)].any(axis=(1, 2))
    doses, unseeded = batch.shortfalls()
    record = Record(
        totals,
        batch.log.arrival_day.reshape(len(numbers), groups, -1).min(axis=1).T,
        counts[-1].sum(axis=0),
        np.where(going, np.nan, batch.log.last_day),
        batch.peak_day,
        batch.peak,
        unseeded,
        (doses[0] - doses[1]).sum(axis=1),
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
