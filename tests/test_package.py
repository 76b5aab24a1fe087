import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

import engine
import switchmc
from tests.helpers import ROOT


def test_a_wheel_works_outside_the_checkout(tmp_path):
    wheel = next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    script = (
        "import explorer.server.session, engine.settings.presets as presets; from engine.cli.main import main;"
        "import engine; engine.estimate(engine.Problem(), 'euler', paths=1e4).plot('convergence');"
        "print(presets.ASSETS); main(['run', '--preset', 'case3', '--method', 'euler', '--paths', '1e4'])"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert str(tmp_path / "site" / "engine" / "assets") in printed and "reference  0.2140719" in printed
    assert (tmp_path / "site/switchmc/py.typed").exists()


def test_switchmc_offers_what_engine_does_and_names_a_clash(tmp_path):
    assert all(getattr(switchmc, name) is getattr(engine, name) for name in (*engine.__all__, "__version__"))
    assert set(switchmc.__all__) == {*engine.__all__, "live"}
    (tmp_path / "engine.py").write_text("cylinders = 4")
    clash = subprocess.run([sys.executable, "-c", "import switchmc"], cwd=tmp_path, capture_output=True, text=True)
    assert f"{tmp_path / 'engine.py'} hides it. Rename that file." in clash.stderr
