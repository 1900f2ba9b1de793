"""An optimiser that keeps PPO's updates in proportion to its exploration. It imports torch.

A step that is small beside wide noise is huge beside narrow noise. So under Adam a policy that has
become precise is thrown off by its own updates, and may never recover.
"""

from typing import Any

import numpy as np
import torch

from backlight_gym.agents.training.soap import Soap

_WIDE_NOISE = 0.3  # the standard deviation from which an action's weights take whole steps


class ScaledSoap(torch.optim.Adam):
    """SOAP on each layer, with each action's steps scaled by that action's noise.

    Other parameters, such as the noise itself, are left to Adam. A saved model holds only Adam's
    state, so Stable-Baselines3 loads it without this class.

    Args:
        policy: A PPO model's `policy`, on the CPU.
    """

    def __init__(self, policy: Any) -> None:
        super().__init__(policy.parameters(), **policy.optimizer.defaults)
        self._last = policy.action_net
        log_std = getattr(policy, "log_std", None)
        self._log_std = log_std if log_std is not None and log_std.ndim == 1 else None
        self._layers = {
            layer: Soap((layer.out_features, layer.in_features + 1))
            for layer in policy.modules()
            if isinstance(layer, torch.nn.Linear)
        }

    def step(self, closure: Any = None) -> Any:
        """Update the parameters from their gradients.

        Args:
            closure: As for any of torch's optimisers.

        Returns:
            What the closure returns, if there is one.
        """
        for layer, soap in self._layers.items():
            rate = self.param_groups[0]["lr"]
            if layer is self._last and self._log_std is not None:
                noise = self._log_std.detach().exp().numpy()
                rate = rate * np.minimum(noise / _WIDE_NOISE, 1)[:, None]
            step = rate * soap.direction(_joined(layer.weight.grad, layer.bias.grad))
            layer.weight.detach().numpy()[:] -= step[:, :-1]
            layer.bias.detach().numpy()[:] -= step[:, -1]
            layer.zero_grad()  # which hides the layer from Adam
        return super().step(closure)


def _joined(weight: Any, bias: Any) -> Any:
    return np.column_stack([weight.detach().numpy(), bias.detach().numpy()])
