import os
import subprocess
import sys
import textwrap


def python(code, *, succeeds=True, **environment):
    """Run code in a fresh interpreter, with only these settings of compstat's."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("COMPSTAT_")}
    result = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert (result.returncode == 0) == succeeds, result.stdout + result.stderr
    return result
