"""The topologies, by the name that a chip's table gives."""

from backlight_gym.twin.boost.topology import BOOST
from backlight_gym.twin.bridge.topology import BRIDGE
from backlight_gym.twin.messages import unknown
from backlight_gym.twin.pfm.topology import PFM
from backlight_gym.twin.topology import Topology

TOPOLOGIES = {"boost": BOOST, "pfm": PFM, "bridge": BRIDGE}


def topology_named(name: str) -> Topology:
    if name not in TOPOLOGIES:
        raise unknown("topology", name, TOPOLOGIES)
    return TOPOLOGIES[name]
