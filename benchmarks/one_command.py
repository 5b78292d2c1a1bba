"""The peak memory and the processor time of one shadelift command, on Linux."""

import subprocess
import sys

# The kernel's own count would start from the size of the parent process.
_CHILD = """
import re, sys, time
from shadelift.core.cli import main
assert main(sys.argv[1:]) == 0
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(f"{sys.argv[1]}: {peak / 1e3:.0f} MB, {time.process_time():.1f} s of CPU")
"""


def measured(command, folder):
    words = [sys.executable, "-c", _CHILD, *command.split()]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True).stdout.splitlines()[-1]
