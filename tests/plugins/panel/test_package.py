import subprocess
import sys
from importlib import import_module

import weightkit_panel


def test_importing_the_plugin_loads_no_heavy_library():
    code = "import sys, weightkit_panel; assert not {'numpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_backtest_stays_the_function_after_its_folder_is_imported():
    assert weightkit_panel.backtest is import_module("weightkit_panel.backtest.run").backtest
