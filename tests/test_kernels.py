import ast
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
