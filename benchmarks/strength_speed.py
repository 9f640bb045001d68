"""The separable likelihood of the synthetic 9,000-point site, beside a dense Cholesky factorisation.

With --nuts it also compares the two samplers, which takes over 20 minutes.
"""

import resource
import runpy
import sys
import timeit

import numpy as np
from common import ROOT, table, timed
from scipy import linalg

import geobayes as gb
from geobayes._backend.program import Program
from geobayes._utils.blas import single_threaded_blas
from geobayes.cases.reader import reader_of
from geobayes.cases.strength import model as graph
from geobayes.cases.strength.soundings import Soundings
from geobayes.inference.sampling import Target, sample_posterior

FOLDER = ROOT / "models" / "storebaelt"
generate, case = runpy.run_path(FOLDER / "generate.py")["generate"], gb.load(FOLDER / "model.toml")


def site_of(case, depths, gaps=False):
    table = generate(depths=depths)[0]
    case = case.replace(base=depths / 10, vanes=None)
    return Soundings(case, reader_of(case).read(table[np.arange(len(table)) % 97 > 0] if gaps else table))


def one_evaluation(site):
    program = Program(graph.build(site).model)
    density, point = program.density(gradient=False), np.zeros((1, program.size))
    with single_threaded_blas():
        return min(timeit.repeat(lambda: density(point), number=10, repeat=5)) / 10


def dense(site):
    lags, gaps = abs(site.depths[:, None] - site.depths), ((site.positions[:, None] - site.positions) ** 2).sum(axis=2)
    matrix = np.kron(0.12 * np.exp(-lags / 6.2), 0.016 ** (gaps / 400))
    matrix[np.diag_indices(len(matrix))] += 1e-4

    def solve():
        factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        white = linalg.solve_triangular(factor, site.log_qc.ravel() - 0.946, lower=True, check_finite=False)
        return -0.5 * white @ white - np.log(np.diag(factor)).sum()

    return timed(solve)[0]


def sample(site, sampler, seed):
    built = graph.build(site)
    target = Target(Program(built.model, peaked=True), built.inputs.parameters(), np.random.default_rng([seed, 1]))
    return sample_posterior(target, sampler)


def posterior(site):
    with single_threaded_blas():
        sample(site, case.sampler.replace(draws=10, tune=10), 1)  # compiles
        seconds, run = timed(sample, site, case.sampler, 0)
    assert not run.diagnostics.failures
    return seconds


small, large = site_of(case, 150), site_of(case, 1500)
with_vanes = Soundings(case, reader_of(case).read())
times = {
    "Log likelihood, 9,000 points": one_evaluation(small),
    "The same with 1% of gaps": one_evaluation(site_of(case, 150, gaps=True)),
    "The same with no gaps and 90 vanes, 16 of them censored": one_evaluation(with_vanes),
    "Log likelihood, 90,000 points": one_evaluation(large),
    "Whole posterior, 9,000 points": posterior(small),
    "Whole posterior, 90,000 points": posterior(large),
    "Whole posterior, 9,000 points and the vanes": posterior(with_vanes),
}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
peer = dense(small)
rows = [[name, f"{seconds:.3g}", f"{seconds / peer:.3g}"] for name, seconds in times.items()]
table(
    ["Work", "Seconds", "In dense evaluations"], [*rows, ["Dense Cholesky, 9,000 points, both cores", f"{peer:.3g}", 1]]
)
print(f"Peak before the dense matrix: {peak:.0f} MB")
if "--nuts" in sys.argv:
    print(gb.compare(case))
