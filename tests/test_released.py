"""A program that was written against a release keeps working."""

from pathlib import Path

import recon
from tests.released import interface

RELEASED = set(Path(__file__).with_name("released_interface.txt").read_text(encoding="utf-8").splitlines())


def needs(lines):
    split = (line.split("() needs") for line in lines if "() needs" in line)
    return {call: set(names.split()) for call, names in split}


def test_every_released_name_argument_and_flag_is_there():
    assert sorted(line for line in RELEASED - interface() if "() needs" not in line) == []


def test_no_released_call_needs_more_than_it_did():
    now = needs(interface())
    assert {call: now[call] - names for call, names in needs(RELEASED).items() if now.get(call, names) - names} == {}


def test_every_released_setting_can_be_read_and_set():
    names = [line.split()[1] for line in RELEASED if line.startswith("setting ")]
    paper = recon.Settings.preset("paper")
    changed = recon.Settings().replace(**{name: getattr(paper, name) for name in names})
    assert len(names) > 100 and all(getattr(changed, name) == getattr(paper, name) for name in names)
