"""The `dgray` command. Commands import the library when they run, so that `--help` is quick."""

import gc
import io
import os
import sys
import traceback

import typer

from dgray._util.errors import InputError, RunError
from dgray._util.signals import termination_as_interrupt
from dgray.cli import (
    bound,
    compare,
    demo,
    evaluate,
    export,
    hosting,
    init,
    inspect,
    margin,
    report,
    run,
    schema,
    sweep,
    verify,
)

_TYPER_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    help="Find where on a feeder distributed generation should go, and how big it should be.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    demo.demo,
    init.init,
    inspect.inspect,
    evaluate.evaluate,
    hosting.hosting,
    margin.margin,
    run.run,
    verify.verify,
    bound.bound,
    report.report,
    export.export,
    compare.compare,
    sweep.sweep,
    schema.schema,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"dgray {version('dgray')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def _print_any_name() -> None:
    """Windows gives a file or a pipe its code page, which lacks most of the world's letters.

    They get UTF-8. An encoding that the user chose is kept, with escapes for what it lacks.
    """
    is_chosen = bool(os.environ.get("PYTHONIOENCODING", "").partition(":")[0])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if is_chosen or stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0 done, 2 bad input, 3 no feasible plan, 1 anything else."""
    _print_any_name()
    try:
        with termination_as_interrupt():
            app(arguments, prog_name="dgray")
    except SystemExit as stop:
        if stop.code != _TYPER_INTERRUPTED:
            raise
        print("Interrupted.", file=sys.stderr)
        sys.exit(1)
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if os.environ.get("DGRAY_TRACEBACK"):
            traceback.print_exc()
        print(
            f"Error: dgray failed unexpectedly ({type(error).__name__}: {error}). "
            "Run again with DGRAY_TRACEBACK=1 for the details to report.",
            file=sys.stderr,
        )
        sys.exit(1)


def program() -> None:
    """`main` in a process of its own.

    The libraries' half a million objects live to the end. Searching them for garbage would take
    a second while they are imported, and another at the exit.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        main()
    finally:
        gc.freeze()
