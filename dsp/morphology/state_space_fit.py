"""Finds a state-space model whose impulse response follows given samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats
from dsp.morphology.wave import NotMeasurable

Poles = NDArray[np.complex128]

_RELOCATIONS = 10
_DESCENTS = 40
_LEAST_GAIN = 1e-5
_LARGEST_POLE = 0.9999


class System(NamedTuple):
    """Its response, from the sample after the impulse, is C B, C A B, C A A B and so on."""

    a: Floats  # (order, order)
    b: Floats  # (order,)
    c: Floats  # (outputs, order)

    def response(self, length: int) -> Floats:
        states = np.empty((length, len(self.b)))
        states[0] = self.b
        for step in range(1, length):
            states[step] = self.a @ states[step - 1]
        return states @ self.c.T


def realise_hankel(markov: Floats, order: int) -> tuple[System, Floats]:
    """Juang and Pappa's eigensystem realisation, with all singular values of the Hankel matrix."""
    size, outputs = len(markov) // 2, markov.shape[1]
    if size < order:
        raise NotMeasurable(f"the P wave has too few samples for order {order}")
    left, singular_values, right = np.linalg.svd(_hankel(markov, size), full_matrices=False)
    if singular_values[order - 1] <= 1e-12 * singular_values[0]:
        raise NotMeasurable(f"the P wave is too simple for order {order}")
    left, right, roots = left[:, :order], right[:order], np.sqrt(singular_values[:order])
    a = left.T @ _hankel(markov[1:], size) @ right.T / np.outer(roots, roots)
    return System(a, roots * right[:, 0], left[:outputs] * roots), singular_values


def refine(start: System, markov: Floats) -> System:
    """The stable model of least squared error near `start`, in modal form."""
    modes = _Modes(np.linalg.eigvals(start.a).astype(complex), markov)
    return _descend(_relocate(modes)).system()


class _Modes:
    """The best fit with given poles, which are first drawn inside the unit circle."""

    def __init__(self, poles: Poles, markov: Floats) -> None:
        poles = poles[poles.imag >= 0]  # one of each conjugate pair
        self.poles = poles * _LARGEST_POLE / np.maximum(np.abs(poles), _LARGEST_POLE)
        self.is_pair = poles.imag > 0
        self.markov = markov
        self.courses = self.poles ** np.arange(len(markov))[:, None]
        self.states = np.hstack([self.courses.real, self.courses.imag[:, self.is_pair]])
        self._inverse = np.linalg.pinv(self.states, 1e-10)
        self.gains = self._inverse @ markov
        self.residuals = (markov - self.states @ self.gains).T.ravel()
        self.error = float(self.residuals @ self.residuals)

    def unexplained(self, columns: Floats) -> Floats:
        """What the gains cannot absorb of (outputs, samples, columns), laid out as `residuals`."""
        return (columns - self.states @ (self._inverse @ columns)).reshape(-1, columns.shape[-1])

    def slopes(self) -> Floats:
        """How the fit moves with the log radius of each pole, then with each pair's angle."""
        count = len(self.poles)
        amplitudes = self.gains[:count].astype(complex)
        amplitudes[self.is_pair] -= 1j * self.gains[count:]
        moves = amplitudes.T[:, None] * self.courses * np.arange(len(self.markov))[:, None]
        return self.unexplained(np.concatenate([moves.real, -moves.imag[..., self.is_pair]], 2))

    def moved(self, step: Floats) -> "_Modes":
        change = step[: len(self.poles)].astype(complex)
        change[self.is_pair] += 1j * step[len(self.poles) :]
        poles = self.poles * np.exp(change)
        return _Modes(poles.real + 1j * np.abs(poles.imag), self.markov)

    def system(self) -> System:
        pairs = self.poles[self.is_pair]
        a = np.diag(np.concatenate([self.poles.real, pairs.real]))
        real, imaginary = np.flatnonzero(self.is_pair), np.arange(len(self.poles), len(a))
        a[real, imaginary], a[imaginary, real] = -pairs.imag, pairs.imag
        return System(a, self.states[0], self.gains.T)


def _relocate(modes: _Modes) -> _Modes:
    """Steiglitz and McBride's iteration, which can leave a poor local minimum."""
    markov, best = modes.markov, modes
    lags = np.subtract.outer(np.arange(len(markov)), np.arange(len(markov))) - 1
    past = np.where(lags >= 0, markov.T[:, lags], 0.0)  # convolves with each output
    for _ in range(_RELOCATIONS):
        feedback = np.linalg.lstsq(modes.unexplained(past @ modes.states), modes.residuals, None)[0]
        a, b, _ = modes.system()
        modes = _Modes(np.linalg.eigvals(a + np.outer(b, feedback)).astype(complex), markov)
        best = modes if modes.error < best.error else best
    return best


def _descend(modes: _Modes) -> _Modes:
    """Levenberg and Marquardt's method on the poles."""
    damping = 1e-3
    for _ in range(_DESCENTS):
        slopes, count = modes.slopes(), len(modes.poles)
        at_limit = np.abs(modes.poles) > _LARGEST_POLE - 1e-9
        slopes[:, :count] *= ~(at_limit & (modes.residuals @ slopes[:, :count] > 0))
        curvature = slopes.T @ slopes
        curvature += np.diag(damping * curvature.diagonal() + 1e-30)
        trial = modes.moved(np.linalg.solve(curvature, modes.residuals @ slopes).clip(-1, 1))
        if trial.error >= modes.error:
            damping *= 10
        elif trial.error > (1 - _LEAST_GAIN) * modes.error:
            return trial
        else:
            modes, damping = trial, damping / 3
    return modes


def _hankel(markov: Floats, size: int) -> Floats:
    lags = np.add.outer(np.arange(size), np.arange(size))
    return markov[lags].transpose(0, 2, 1).reshape(-1, size)
