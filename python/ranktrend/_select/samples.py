"""Reads and joins the inputs of a selection, leaving the covariates for each fold to fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ranktrend._labels import NO_CODE, distinct_labels
from ranktrend._scan.cohort import Cohort, _adjusted, _leave_out, _listed, _match
from ranktrend._scan.covariates import find_block, open_covariates
from ranktrend._scan.genotypes import Genotypes
from ranktrend._scan.tables import from_file, from_memory, is_path
from ranktrend._study import block_labels, for_other_files
from ranktrend._wide import ColumnNames, listed
from ranktrend.io.options import ReadOptions
from ranktrend.io.traits import read_traits


@dataclass(frozen=True)
class Samples:
    """A cohort whose traits are as given, with each row's covariates and ID."""

    cohort: Cohort
    covariates: list[pl.Series]
    ids: Sequence[str] | None

    def only(self, rows: NDArray[np.intp]) -> Cohort:
        """The cohort of some rows, adjusted for the covariates on those rows alone."""
        sample_of_row = np.full_like(self.cohort.sample_of_row, NO_CODE)
        sample_of_row[rows] = self.cohort.sample_of_row[rows]
        part = replace(self.cohort, sample_of_row=sample_of_row)
        return _adjusted(part, self.covariates) if self.covariates else part


def open_samples(
    traits: Any,
    genotypes: Genotypes,
    *,
    sample_id: str | None,
    columns: ColumnNames | None,
    samples: Any,
    covariates: Any,
    block: Any,
    read_options: ReadOptions | None,
    threads: int,
) -> Samples:
    """Take the steps of `open_cohort` up to its adjustment."""
    columns = None if columns is None else listed(columns)
    if is_path(traits):
        by_name = columns is not None and all(isinstance(column, str) for column in columns)
        read = read_traits(
            traits,
            read_options,
            sample_id=sample_id,
            label_columns=[block] if isinstance(block, str) else [],
            columns=list(map(str, columns or ())) if by_name else None,
            threads=threads,
        )
        table = from_file(read, traits, "traits")
    else:
        table = from_memory(traits, "traits", sample_id, required=True)
    matched, matching = _match(table, genotypes)
    ids, others = table.ids or genotypes.ids, for_other_files(read_options)
    if samples is not None:
        matched[~_listed(ids, samples)] = NO_CODE
    series, blocks = [], None
    if covariates is not None:
        series = open_covariates(covariates, "covariates", table, ids, sample_id, others)
    if block is not None:
        blocks = block_labels(
            find_block(block, traits, table, series, ids, sample_id, others)
        ).codes
        _leave_out(matched, blocks == NO_CODE, ids, "no block")
    if series:
        lacking = [distinct_labels(each, "covariates").codes == NO_CODE for each in series]
        _leave_out(matched, np.any(lacking, axis=0), ids, "a missing covariate")
    wide = table.wide
    names = wide.keep_features(columns, table.reserved)
    cohort = Cohort(wide.table, names, matched, blocks, table.positions, wide.where, matching)
    return Samples(cohort, series, None if ids is None else ids.ids)
