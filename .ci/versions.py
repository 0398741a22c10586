"""Test jcurve in a fresh environment, with its dependencies at one end of their ranges.

Usage: python .ci/versions.py [--newest] [PYTEST ARGUMENT ...]

By default each dependency is at its lower bound, so run it with the oldest Python supported.
`--newest` takes the latest of each. That is a pandas which lifelines does not support, so the
comparisons with lifelines are left out.
"""

import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent


def commands(arguments: list[str]) -> list[list[str]]:
    """The modules to run in turn, with their arguments."""
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    if loose := [name for name in needed if ">=" not in name and ";" not in name]:
        sys.exit(f"{loose[0]} has no lower bound.")
    install, test = ["pip", "install", "--quiet"], ["pytest", *arguments]
    if "--newest" in arguments:
        test.remove("--newest")
        test[1:1] = ["-k", "not lifelines"]
        steps = [[*install, "-e", ".[test]"], [*install, "--upgrade", *needed]]
    else:
        steps = [[*install, "-e", ".[test]", *(name.replace(">=", "==") for name in needed)]]
    return [*steps, ["pip", "list", "--format=freeze"], test]


def main() -> int:
    """Install, list the versions, and test."""
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        for command in commands(sys.argv[1:]):
            if code := subprocess.run([python, "-m", *command], cwd=ROOT).returncode:
                return code
    return 0


if __name__ == "__main__":
    sys.exit(main())
