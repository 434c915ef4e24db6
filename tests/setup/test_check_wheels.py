import os
from dataclasses import replace

from scripts import check_wheels
from scripts.first_use.systems import SUPPORTED
from tests.setup.test_first_use import write_wheel


def test_missing_wheels_and_versions_that_disagree_are_found(tmp_path, monkeypatch, capsys):
    on_macs = 'Requires-Dist: plain<1; sys_platform == "darwin"\n'
    for platform in ("manylinux_2_34_x86_64", "macosx_11_0_x86_64"):
        write_wheel(tmp_path, "compiled", requires=on_macs, platform=platform)
    write_wheel(tmp_path, "plain")
    for name, value in (("NO_INDEX", "1"), ("FIND_LINKS", tmp_path), ("CONFIG_FILE", os.devnull)):
        monkeypatch.setenv(f"PIP_{name}", str(value))
    monkeypatch.setattr(check_wheels, "locked", lambda *_: {"compiled": "1", "plain": "1"})
    assert not check_wheels.check([replace(each, pythons=((3, 12),)) for each in SUPPORTED[-3:]])
    intel_mac, older_linux, linux = capsys.readouterr().out.splitlines()
    assert intel_mac.endswith("compiled==1 needs plain<1, not 1.")
    assert "no wheel of compiled==1" in older_linux
    assert linux == "Linux, glibc 2.34, Python 3.12: all 2 wheels exist and agree"
