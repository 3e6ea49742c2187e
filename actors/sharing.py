"""Sends a problem to the workers through the object store, so that they need no shared files."""

import inspect
import pickle
from contextlib import ExitStack
from typing import Any

import ray

from dgray._util.errors import InputError
from dgray.metrics.custom import Custom


def share(content: Any) -> Any:
    """`content` may be a problem, or hold one as its `problem`.

    A user's objective travels with its code, since workers may not be able to import its module.
    """
    metrics = getattr(getattr(content, "problem", content), "objectives", {}).values()
    modules = {
        inspect.getmodule(it.compute.function) for it in metrics if isinstance(it.compute, Custom)
    }
    with ExitStack() as stack:
        for module in modules - {None}:
            if "site-packages" not in (getattr(module, "__file__", "") or ""):
                ray.cloudpickle.register_pickle_by_value(module)
                stack.callback(ray.cloudpickle.unregister_pickle_by_value, module)
        try:
            return ray.put(content)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"an objective cannot be sent to Ray's workers ({error.__cause__ or error}). "
                "Make it use only arrays and plain values, or use the inline engine."
            ) from None
