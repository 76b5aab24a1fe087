import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

from tests.helpers import ROOT


def test_a_wheel_works_outside_the_checkout(tmp_path):
    wheel = next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    script = (
        "import explorer.server.session, engine.settings.presets as presets; from engine.cli.main import main;"
        "print(presets.ASSETS); main(['run', '--preset', 'case3', '--method', 'euler', '--paths', '1e4'])"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert str(tmp_path / "site" / "engine" / "assets") in printed and "reference  0.2140719" in printed
