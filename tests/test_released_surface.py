"""Commands, flags, names, signatures and recipe keys of earlier releases must keep their meaning.

Never regenerate a file in `tests/released`. A new release adds its own: `python tests/support/surface.py > FILE`.
"""

import argparse
import json

import pytest

from tests.support.commands import ROOT
from tests.support.surface import broken_promises, describe, describe_commands, describe_object


@pytest.mark.parametrize("release", sorted((ROOT / "tests/released").glob("*.json")), ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone_or_changed(release):
    broken = broken_promises(json.loads(release.read_bytes()), describe())
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("later", "is_broken"),
    [
        (lambda audio, rate=1, more=2, *, model="a", also=3: None, False),
        (lambda audio=None, rate=1, model="a": None, False),
        (lambda audio, rate=1: None, True),
        (lambda song, rate=1, *, model="a": None, True),
        (lambda audio, more=2, rate=1, *, model="a": None, True),
        (lambda audio, rate=1, *, model="b": None, True),
        (lambda audio, *, rate=1, model="a": None, True),
        (lambda audio, rate=1, *, model="a", needed: None, True),
    ],
)
def test_a_function_may_only_gain_optional_arguments(later, is_broken):
    released = describe_object("f", lambda audio, rate=1, *, model="a": None)
    assert bool(broken_promises(released, describe_object("f", later))) == is_broken


def command_with(*flags, **changes):
    parser = argparse.ArgumentParser()
    parser.add_argument(*flags, **{"type": int, "default": 64, "choices": [0, 64]} | changes)
    return describe_commands(parser)


@pytest.mark.parametrize(
    ("flags", "changes", "is_broken"),
    [
        (["-r", "--rate"], {"choices": [0, 64, 128]}, False),
        (["--rate"], {"choices": None}, False),
        (["--speed"], {}, True),
        (["--rate"], {"choices": [64]}, True),
        (["--rate"], {"default": 0}, True),
        (["--rate"], {"required": True}, True),
        (["--rate"], {"nargs": "+"}, True),
        (["--rate"], {"type": lambda word: 1000 * int(word)}, True),
    ],
)
def test_a_flag_may_only_gain_names_and_choices(flags, changes, is_broken):
    assert bool(broken_promises(command_with("--rate"), command_with(*flags, **changes))) == is_broken


@pytest.mark.parametrize(("rival", "is_broken"), [("--new", False), ("--old", True)])
def test_only_a_new_flag_may_exclude_a_released_one(rival, is_broken):
    released, later = argparse.ArgumentParser(), argparse.ArgumentParser()
    group = later.add_mutually_exclusive_group()
    for flag in ("--rate", "--old"):
        released.add_argument(flag)
    for flag in ("--rate", "--old", "--new"):
        (group if flag in ("--rate", rival) else later).add_argument(flag)
    assert bool(broken_promises(describe_commands(released), describe_commands(later))) == is_broken
