import ast
import subprocess
import sys
from pathlib import Path

import dgray


def test_python_never_calls_a_function_that_is_compiled_for_kernels_alone():
    """It has no entry point, so the call would end the process."""
    functions = [
        node
        for path in Path(dgray.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef)
    ]

    def compiled_as(function):
        return {ast.unparse(it).partition("(")[0] for it in function.decorator_list}

    python = [it for it in functions if not compiled_as(it) & {"inner", "hot_loop", "kernel"}]
    inner = {it.name for it in functions if compiled_as(it) & {"inner", "hot_loop"}}
    inner -= {it.name for it in functions if not compiled_as(it) & {"inner", "hot_loop"}}
    called = {
        call.func.id
        for function in python
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name)
    }
    assert len(inner) > 20
    assert not called & inner


KERNEL = """
from typing import NamedTuple
from dgray._util.jit import kernel
class {0}(NamedTuple):
    x: float
@kernel(allocates=False)
def double(it):
    return 2 * it.x
def call():
    print(double({0}(1.5)))
"""


def test_the_first_run_says_that_it_compiles_and_an_old_cache_is_never_read(tmp_path):
    def run():
        command = [sys.executable, "-B", "-c", "import own; own.call()"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout == "3.0\n", done.stderr
        return "Compiling" in done.stderr

    (tmp_path / "own.py").write_text(KERNEL.format("Before"))
    assert [run(), run()] == [True, False]
    (tmp_path / "own.py").write_text(KERNEL.format("Renamed"))
    assert run()
