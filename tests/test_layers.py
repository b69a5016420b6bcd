"""Imports run one way. The reference above all must share nothing with what it checks."""

import ast

import pytest

from tests.support import ROOT

PROTOCOL = "vagal_shared.protocol"


def imported_by(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("shared/vagal_shared/reference", ("vagal_shared.reference",)),
        ("shared/vagal_shared/protocol", (PROTOCOL,)),
        ("device/vagal_device/dsp", ("vagal_device.dsp", PROTOCOL)),
        ("device", ("vagal_device", PROTOCOL)),
    ],
)
def test_imports_of_our_own_code(folder, allowed):
    ours = {name for name in imported_by(folder) if name.startswith("vagal")}
    assert ours
    assert {name for name in ours if not name.startswith(allowed)} == set()


def test_the_signal_chain_needs_no_hardware_and_the_firmware_no_typing():
    assert not set(imported_by("device/vagal_device/dsp")) & {"machine", "bluetooth", "time"}
    assert not set(imported_by("device")) & {"typing", "__future__", "dataclasses", "enum"}
