import subprocess
import sys

COLD_KERNELS = """
import gc, importlib, pkgutil
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher
import manyways.network, manyways.planning, manyways.search
from manyways.planning.warmup import compile_kernels

compile_kernels(lambda stage, done: None)
for package in manyways.network, manyways.planning, manyways.search:
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
kernels = [each for each in kernels if not isinstance(each._cache, NullCache)]
assert len(kernels) > 10
print(*(f"{each.__module__}.{each.__name__}" for each in kernels if not each.signatures))
"""


def test_no_kernel_is_left_for_a_request_to_compile():
    result = subprocess.run([sys.executable, "-c", COLD_KERNELS], capture_output=True, text=True)
    assert (result.stderr, result.stdout.split()) == ("", [])
