"""The topologies, by the name that a chip's table gives."""

from backlight_gym.common.errors import unknown
from backlight_gym.twin.boost.topology import BOOST
from backlight_gym.twin.bridge.topology import BRIDGE
from backlight_gym.twin.model.topology import Topology
from backlight_gym.twin.pfm.topology import PFM

TOPOLOGIES = {"boost": BOOST, "pfm": PFM, "bridge": BRIDGE}


def topology_named(name: str) -> Topology:
    if name not in TOPOLOGIES:
        raise unknown("topology", name, TOPOLOGIES)
    return TOPOLOGIES[name]
