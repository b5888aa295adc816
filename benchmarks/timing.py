"""Timing of functions and of whole processes."""

import compileall
import statistics
import subprocess
import sys
import time

import sarscint

COMMAND = (sys.executable, "-m", "sarscint")
# A child's peak memory starts from its parent's, so a small process stands in between.
_MEASURE_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

# As an installed wheel has it, even where Python is told not to keep bytecode.
compileall.compile_dir(sarscint.__path__[0], quiet=1)


def process(*words):
    """A function that runs this command."""
    return lambda: subprocess.run(list(map(str, words)), capture_output=True, check=True)


def medians_s(*functions, rounds=7):
    """Each function's median time. They take turns, so that a busy spell hits them alike."""
    times = [[] for _ in functions]
    for _ in range(rounds):
        for own, function in zip(times, functions, strict=True):
            start = time.perf_counter()
            function()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def seconds_and_megabytes(*words):
    start = time.perf_counter()
    peak_kb = int(process(sys.executable, "-c", _MEASURE_MEMORY, *words)().stdout)
    return time.perf_counter() - start, peak_kb * 1024 / 1e6
