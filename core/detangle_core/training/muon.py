"""Muon (Jordan et al., 2024), which reaches AdamW's loss in fewer steps.

torch's own takes only matrices, and works in bfloat16, which many processors emulate slowly.
"""

from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.93


class Muon(torch.optim.AdamW):
    """Groups marked `orthogonal` step along their orthogonalised momentum, the rest as in AdamW."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for tensor in group["params"] if group.get("orthogonal") else ():
                momentum = self.state[tensor].setdefault("momentum", torch.zeros_like(tensor))
                momentum.lerp_(tensor.grad, 1 - MOMENTUM)
                change = _orthogonalised(tensor.grad.lerp(momentum, MOMENTUM).flatten(1))
                # This gives a step the size of AdamW's, so that the two share their rates.
                size = 0.2 * max(change.shape) ** 0.5 * group["lr"]
                tensor.mul_(1 - group["lr"] * group["weight_decay"])
                tensor.sub_(change.reshape(tensor.shape), alpha=size)
                tensor.grad = None
        return super().step(closure)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Five Newton-Schulz steps bring the singular values near to 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
