"""Ctrl-C, forks and threads."""

import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from genotype_files import random_calls, write_bed

import ranktrend as rt

SETUP = """
import os, signal, threading
import numpy as np, polars as pl, ranktrend as rt
values = np.random.default_rng(0).normal(size=(600, 300))
groups = np.arange(600) % 3
"""


def script(body):
    return [sys.executable, "-c", SETUP + textwrap.dedent(body)]


@pytest.mark.parametrize(
    "call",
    [
        "rt.screen(values, groups, method=endless)",
        "rt.scan(values.round(1), np.tile(values > 0, 100), permutations=10**5)",
        "rt.trend_test(values[:, 0], groups, method=endless)",
        "rt.screen(values, groups, method=rt.Permutation(10**9, stop_after=1), adjust='max_t')",
    ],
)
def test_ctrl_c_stops_a_call_that_would_run_for_hours(call):
    # The timer can only fire if the call has released the GIL.
    body = f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        endless = rt.Permutation(10**9)
        rt.screen(values, groups)
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(rt.screen(values, groups).height)
    """
    assert subprocess.run(script(body), capture_output=True, timeout=60).stdout == b"300\n"


def test_a_forked_child_works(tmp_path):
    bed = write_bed(tmp_path / "g", np.tile(random_calls(100, 600), (700, 1)))
    body = f"""
        frame = pl.DataFrame(values).with_columns(dose=pl.Series(groups).cast(pl.String) + "mg")
        frame.write_csv(path := {str(tmp_path / "t.csv")!r})
        chunked = pl.concat([frame[:5], frame[5:]], rechunk=False)
        inputs = [(values, groups), (frame, "dose"), (chunked, "dose"), (path, "dose")]
        def results():
            hits = rt.scan(values[:, :9], {str(bed)!r}, threads=2).hits
            return [each["z"].to_list() for each in (hits, *(rt.screen(*each) for each in inputs))]
        expected = results()
        if os.fork() == 0:
            signal.alarm(45)
            os._exit(0 if results() == expected else 1)
        print(os.wait()[1])
    """
    assert subprocess.run(script(body), capture_output=True, timeout=90).stdout == b"0\n"


def test_python_threads_can_call_at_once():
    values, groups = np.random.default_rng(0).normal(size=(200, 500)), np.arange(200) % 4
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda n: rt.screen(values, groups, threads=n), [1, 2, 3, 2] * 3))
    assert all(result.equals(results[0]) for result in results)
