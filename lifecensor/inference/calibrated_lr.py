"""Calibrated likelihood-ratio intervals, by a higher-order signed root.

The signed root r is corrected to r + ln(u / r) / r, where u says how the likelihood varies over the other
samples that the same plan might have given. That takes integrals or derivatives, so nothing is simulated.
"""

import numpy as np

from ..families import Target
from ..numerics import Array
from ..numerics.newton import invert
from .likelihood_ratio import LikelihoodRatio, Root
from .reference_set import reference_set, unit_terms

_NEAR = 0.1  # standard errors from the estimate, within which the correction is 0 / 0 and is interpolated
_CONTINUITY = 0.2  # of a lattice step; 1/2 would bound each tail by its level, and 0 give a mid-p interval


class CalibratedLikelihoodRatio(LikelihoodRatio):
    _has_two_roots = True

    def _root(self, target: Target, runs: Array, estimate: Array, error: Array, sides: Array) -> Root:
        problem = self.problem
        rows, mixer = reference_set(problem)
        mixer = mixer[runs]
        value, score = unit_terms(problem, rows, problem.peak.point[runs], runs)
        expected = mixer @ score.transpose(0, 2, 1)
        log_factor = _log_determinant(problem.peak.information[runs]) / 2 - _log_determinant(expected)
        profile = self._profile(target, runs, estimate)
        is_lattice = not problem.sample.is_ordered and rows[1][1].size == 1

        def corrected(working: Array) -> Array:
            root, held = self._signed_root(profile, working, estimate)
            held_value, held_score = unit_terms(problem, rows, held.theta, runs)
            normal = held.normals / np.linalg.norm(held.normals, axis=-1, keepdims=True)
            joint = mixer @ held_score.transpose(0, 2, 1)
            across = mixer @ (value - held_value)[..., None] - joint @ normal.transpose(0, 2, 1)
            log_u = _log_determinant(joint + across * normal) + log_factor - _log_determinant(held.curvature) / 2
            shift = np.nan_to_num((log_u - np.log(np.abs(root))) / root, posinf=0.0, neginf=0.0)
            if is_lattice:
                often = np.hstack([each.weight[runs] for _, each in rows])
                shift -= sides * _lattice_step((normal @ invert(expected) @ score)[:, 0], often)
            return root + shift

        def root(working: Array) -> Array:
            near = np.abs(working - estimate) < _NEAR * error
            if not near.any():
                return corrected(working)
            below, above = (corrected(np.where(near, estimate + s * _NEAR * error, working)) for s in (-1, 1))
            return np.where(near, below + (above - below) * ((working - estimate) / (_NEAR * error) + 1) / 2, above)

        return root


def _log_determinant(matrices: Array) -> Array:
    return np.linalg.slogdet(matrices)[1]


def _lattice_step(influence: Array, often: Array) -> Array:
    """A continuity correction, for an estimate that depends on little but the count of failures.

    `influence` is each outcome's effect on the estimate; the last outcome is survival. One more failure
    moves the estimate a step, and the failures' own times blur the steps. What is left of the lattice is
    its first Fourier coefficient.
    """
    failures = often[:, :-1].sum(axis=1)
    mean = (often * influence)[:, :-1].sum(axis=1) / failures
    blur = (often * (influence - mean[:, None]) ** 2)[:, :-1].sum(axis=1)
    step = np.abs(mean - influence[:, -1])
    size = step / np.sqrt((often * influence**2).sum(axis=1))
    return np.nan_to_num(_CONTINUITY * size * np.exp(-2 * np.pi**2 * blur / step**2)) * (often[:, -1] > 0)
