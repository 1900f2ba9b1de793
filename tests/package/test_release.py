"""A program that was written against the last release keeps working.

offer.json describes that release. The present code may add to it: names, optional arguments,
commands, options, board keys, `info` keys and environments. It may take away only what retired.toml
lists.
"""

import inspect
import json
import re
import tomllib

import pytest

from validation.release import OFFER_FILE, offer

OFFER = json.loads(OFFER_FILE.read_text("utf-8"))
RETIRED = tomllib.loads(OFFER_FILE.with_name("retired.toml").read_text("utf-8")).get("retired", [])
RETIRED_NAMES = [name for entry in RETIRED for name in entry["names"]]
MODULES = [path for path in OFFER["names"] if ":" not in path]


def covers(name, path):
    return bool(re.match(re.escape(name) + ("($|[.])" if ":" in name else "($|:)"), path))


def broken_calls(old, new):
    """How a call with the `old` arguments could fail, or mean something else, with the `new`."""

    def parts(arguments):
        named = dict(x.partition("=")[::2] for x in arguments if not x.startswith("*"))
        star = next((n for n, x in enumerate(arguments) if x.startswith("*")), len(arguments))
        return named, list(named)[:star], any(re.match(r"\*\w", x) for x in arguments)

    (was, old_order, took_more), (now, new_order, takes_more) = parts(old), parts(new)
    if new_order[: len(old_order)] != old_order or (took_more and new_order != old_order):
        yield f"took {old_order} by position, and takes {new_order}"
    if took_more and not takes_more:
        yield "no longer takes any number of arguments"
    for name, default in was.items():
        if name not in now:
            yield f"lost {name}"
        elif default and default != now[name] and not (default == offer.SOME_DEFAULT and now[name]):
            yield f"had {name}={default}, and has {now[name] or 'no default'}"
    yield from (f"requires {name}" for name in now if name not in was and not now[name])


def breaks(path):
    """How the present code fails one released name."""
    module, _, name = path.partition(":")
    owner, _, member = name.rpartition(".")
    try:
        thing = offer.resolve(f"{module}:{owner or member}")
    except (ImportError, AttributeError):
        return ["is gone"]
    if owner:
        if not (hasattr(thing, member) or member in offer.members(thing)):
            return ["is gone"]
        thing = getattr(thing, member, None)
    if (old := OFFER["names"][path]) is None:
        return []
    new = offer.arguments(thing)
    for was, now in getattr(thing, "_formerly", {}).items():
        old = [re.sub(rf"^{was}\b", now, argument) for argument in old]
    return ["cannot be called"] if new is None else list(broken_calls(old, new))


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module or "package")
def test_every_name_is_there_and_every_call_binds(module):
    paths = [path for path in OFFER["names"] if covers(module, path)]
    kept = [path for path in paths if not any(covers(name, path) for name in RETIRED_NAMES)]
    found = [f"{path} {how}" for path in kept for how in breaks(path)]
    assert not found, "\n".join(found)


def test_keywords_that_were_passed_on_are_still_taken():
    for path, keywords in OFFER["forwarded"].items():
        inspect.signature(offer.resolve(path)).bind_partial(**dict.fromkeys(keywords))


def test_each_retired_name_was_released_is_gone_and_has_its_reason():
    for entry in RETIRED:
        assert entry.keys() == {"names", "reason", "replacement"}
        for name in entry["names"]:
            assert name in OFFER["names"]
            assert breaks(name), f"{name} still works"


@pytest.mark.parametrize(
    ("new", "sound"),
    [
        ("a b=1 * c=None", True),
        ("a=0 b=1 c=None d=2 **more", True),
        ("b=1 a=0 * c=None", False),
        ("x b=1 * c=None", False),
        ("a * b=1 c=None", False),
        ("a b=2 * c=None", False),
        ("a b * c=None", False),
        ("a b=1", False),
        ("a b=1 * c=None d", False),
    ],
)
def test_the_check_of_calls(new, sound):
    assert sound != any(broken_calls(["a", "b=1", "*", "c=None"], new.split()))


def test_every_command_line_still_means_the_same():
    old, new = OFFER["commands"], offer.commands()
    for words, about in old.items():
        now = new[words]
        if about.get("required") and not now["required"]:
            now = now | {"required": True, "default": about["default"]}
        assert now == about, words
    for words in new.keys() - old.keys():
        assert not (words.rpartition(" ")[0] in old and new[words].get("required")), words


@pytest.mark.parametrize("env_id", OFFER["environments"])
def test_an_environment_keeps_its_interface_and_a_seed_its_episode(env_id):
    old = dict(OFFER["environments"][env_id])
    new = offer.environment(env_id, old["board keys"])
    assert set(new.pop("info")) >= set(old.pop("info"))
    assert new == old
