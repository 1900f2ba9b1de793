import dis
from importlib import import_module
from itertools import pairwise

import pytest

from backlight_gym.twin.topologies import TOPOLOGIES


def attributes_in(block):
    """Those that a block uses, itself or through the blocks that it calls."""
    function, attributes, called = block.py_func, set(), set()
    for previous, one in pairwise(dis.get_instructions(function)):
        if one.opname == "LOAD_GLOBAL":
            called.add(function.__globals__.get(one.argval))
        elif one.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
            if previous.opname == "LOAD_GLOBAL":
                called.add(getattr(function.__globals__[previous.argval], one.argval))
            else:
                attributes.add(one.argval)
    return attributes.union(*(attributes_in(x) for x in called if hasattr(x, "py_func")))


def stepped(topology):
    layout = TOPOLOGIES[topology].layout
    step = import_module(f"backlight_gym.twin.{topology}.kernel").step
    return attributes_in(step) & layout.board_rows.keys()


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_each_field_of_a_step_is_marked_hot(topology):
    layout = TOPOLOGIES[topology].layout
    assert stepped(topology) <= {*layout.hot, *layout.warm}


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_no_other_field_is_marked_hot(topology):
    assert set(TOPOLOGIES[topology].layout.hot) <= set().union(*map(stepped, TOPOLOGIES))
