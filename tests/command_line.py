"""Runs the installed command as a user would."""

import contextlib
import io
import os
import subprocess
import sys

import polars as pl

COMMAND = [sys.executable, "-m", "ranktrend"]


def run(*arguments, status=0):
    """Run through pipes, and check the exit status."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8")
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def table(*arguments):
    """The table that a command prints to a pipe."""
    return pl.read_csv(
        io.StringIO(run(*arguments).stdout), separator="\t", infer_schema_length=None
    )


def refusal(*arguments):
    """The message of a command that must refuse its input."""
    done = run(*arguments, status=2)
    assert done.stdout == ""
    return done.stderr


def on_terminal(*arguments):
    """All that a command shows on a terminal."""
    ours, theirs = os.openpty()
    environment = os.environ | {"COLUMNS": "100", "TERM": "xterm"}
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        # Linux reports the end of a terminal as an error.
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0, shown
    return shown.decode()
