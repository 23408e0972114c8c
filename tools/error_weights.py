"""Fit the weights of auto's predicted errors: python -m tools.error_weights SCENES

It prints ERROR_WEIGHTS for methods/auto/variance.py. They are fitted by maximum likelihood under
Wald's protocol, with every run counting alike, and are then scaled to a coverage of 95%. One
scene that is unlike the rest can decide the fit, so it is repeated with each scene left out.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

import fusionlib
from fusionlib.methods.auto.variance import ErrorWeights
from fusionlib.raster.grid import Array
from fusionlib.raster.kernels import DEFAULT_MTF

from .accuracy import Case, parse_arguments
from .error_accuracy import CONDITIONS, INNER

_CELLS = 20_000  # that are drawn from each run
_COVERAGE, _WIDTH = 0.95, 1.96


class Run(NamedTuple):
    squares: Array  # of the true errors
    terms: Array  # the variance that each of the first four weights gives by itself
    mtf: float

    def variances(self, weights: Sequence[float]) -> Array:
        return np.asarray(np.dot(weights[:4], self.terms) * (self.mtf / DEFAULT_MTF) ** weights[4])


def runs_of(case: Case) -> list[Run]:
    warnings.simplefilter("ignore", fusionlib.FusionWarning)
    runs = []
    for mtf, noise in CONDITIONS:
        guides, bands = (x.astype("f4") for x in case.degraded(mtf, noise))
        model = fusionlib.fit(guides, bands, "auto", anchor="bands", nprocs=1)
        assert model.parameters
        layers = []
        for weights in np.eye(4, 5).tolist():
            parameters = model.parameters | {"error_weights": weights}
            alone = replace(model, parameters=parameters, mismatch=None)
            fused, errors = fusionlib.fuse(guides, bands, model=alone, errors=True, nprocs=1)
            layers.append(errors)
        table = np.square([fused - case.truth, *layers])[INNER].reshape(5, -1)
        table = table[:, np.isfinite(table).all(axis=0) & table[1:].any(axis=0)]
        table = table[:, np.random.RandomState(0).randint(table.shape[1], size=_CELLS)]
        runs.append(Run(table[0], table[1:], model.parameters["mtf"][0]))
    return runs


def fitted(runs: Sequence[Run]) -> ErrorWeights:
    def weights_of(free: Array) -> list[float]:
        return [*np.exp(free[:4]), free[4]]

    def deviance(free: Array) -> float:
        pairs = ((run.squares, run.variances(weights_of(free))) for run in runs)
        return float(sum(np.mean(np.log(x) + squares / x) for squares, x in pairs))

    weights = weights_of(optimize.minimize(deviance, np.zeros(5), method="Powell").x)
    ratios = np.concatenate([run.squares / run.variances(weights) for run in runs])
    scale = np.quantile(ratios, _COVERAGE) / _WIDTH**2
    return ErrorWeights(*np.round([*np.multiply(weights[:4], scale), weights[4]], 2).tolist())


def main() -> None:
    cases, _ = parse_arguments(__doc__)
    with ProcessPoolExecutor() as pool:
        runs = dict(zip((case.name for case in cases), pool.map(runs_of, cases)))
    print("All scenes:", fitted([run for each in runs.values() for run in each]))
    for name in runs if len(runs) > 1 else ():
        others = [run for key, each in runs.items() if key != name for run in each]
        print(f"Without {name}:", *fitted(others))


if __name__ == "__main__":
    main()
