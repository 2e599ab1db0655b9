"""Evaluating a trained network. BLAS would round differently from one batch size to another."""

from collections.abc import Sequence

import numpy as np

from milagro.configs.model import Network
from milagro.kernels import f32, u64, vectorised


class Perceptron:
    def __init__(self, network: Network, features: Sequence[str]) -> None:
        """`features` names the columns that it will be given. Raises ValueError."""
        if unknown := [name for name in network.inputs if name not in features]:
            raise ValueError(f"{unknown[0]!r} is not a feature that this version measures")
        self._columns = [features.index(name) for name in network.inputs]
        self._range = np.array(network.low, f32), np.array(network.high, f32)
        self._layers = [(np.array(x.weights, f32), np.array(x.biases, f32)) for x in network.layers]

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """One value for each row; NaN for a row of NaN."""
        values = scaled(features.take(self._columns, axis=1), *self._range)
        for number, (weights, biases) in enumerate(self._layers):
            values = _apply(np.maximum(values, 0) if number else values, weights, biases)
        return values[:, 0]


def scaled(features: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Onto −1 to 1. A network says nothing sensible beyond what it was trained on."""
    return np.clip((features - low) * (2 / (high - low)) - 1, -1, 1)


@vectorised
def _apply(values: np.ndarray, weights: np.ndarray, biases: np.ndarray) -> np.ndarray:
    out = np.empty((len(values), len(biases)), f32)
    for row in range(u64(len(values))):
        for j in range(u64(len(biases))):
            out[row, j] = biases[j]
        for i in range(u64(len(weights))):
            value = values[row, i]
            for j in range(u64(len(biases))):
                out[row, j] += value * weights[i, j]
    return out
