"""Registers each circuit under the name that a chip's table gives as its `topology`.

`twin/model` says what a topology must provide, and each circuit's folder provides one. This is the
only module that knows all the circuits.
"""

from backlight_gym.twin.boost.topology import BOOST
from backlight_gym.twin.bridge.topology import BRIDGE
from backlight_gym.twin.model.topology import TOPOLOGIES, topology_named
from backlight_gym.twin.pfm.topology import PFM

__all__ = ["TOPOLOGIES", "topology_named"]

TOPOLOGIES.update(boost=BOOST, pfm=PFM, bridge=BRIDGE)
